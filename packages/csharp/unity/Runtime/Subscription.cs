using System;
using System.Threading.Tasks;
using Fiberwire.Internal;

namespace Fiberwire
{
    /// <summary>An open stream.</summary>
    public sealed class Subscription : IDisposable
    {
        private readonly IDisposable call;
        private readonly Outcome<object> completion;

        internal Subscription(IDisposable call, Outcome<object> completion)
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
            completion.Fail(new OperationCanceledException());
        }
    }
}
