using System;
using System.Threading.Tasks;

namespace Fiberwire
{
    /// <summary>An open stream.</summary>
    public sealed class Subscription : IDisposable
    {
        private readonly IDisposable call;
        private readonly TaskCompletionSource<object> completion;

        internal Subscription(IDisposable call, TaskCompletionSource<object> completion)
        {
            this.call = call;
            this.completion = completion;
        }

        /// <summary>Ends when the stream does: after its last item, with its error, or cancelled.</summary>
        public Task Completion => completion.Task;

        /// <summary>Cancels the stream. No item follows.</summary>
        public void Dispose()
        {
            call.Dispose();
            completion.TrySetCanceled();
        }
    }
}
