using System;
using System.Threading.Tasks;

namespace Fiberwire.Internal
{
    /// <summary>The Task of a call. Its continuations run at once, so inside Poll.</summary>
    internal sealed class Outcome<T>
    {
        readonly TaskCompletionSource<T> source = new TaskCompletionSource<T>();

        public Task<T> Task => source.Task;

        public void Succeed(T result) => source.TrySetResult(result);

        public void Fail(Exception failure)
        {
            if (failure is OperationCanceledException cancelled) source.TrySetCanceled(cancelled.CancellationToken);
            else source.TrySetException(failure);
        }
    }
}
