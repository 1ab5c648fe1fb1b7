using System;
using System.Threading;

namespace Fiberwire.Internal
{
    // A request or stream that this end opened.
    internal abstract class Call : IDisposable
    {
        // Null unless it is open.
        public Calls Owner;
        public int Id;
        public int Uncredited;
        public IDisposable Deadline;
        public CancellationToken Cancellation;

        public abstract bool IsStream { get; }

        // Takes an item or the response. Data that cannot be read is given back as the call's failure.
        public abstract CallException Take(Payload payload);

        public abstract void Fail(Exception error);

        public void Dispose() => Owner?.Cancel(this);
    }

    internal sealed class Call<TPayload, TResult> : Call
    {
        public readonly Route<TPayload, TResult> Route;
        private readonly Action<TResult> onValue;
        private readonly Action onEnd;
        private readonly Action<Exception> onFailure;

        // Only a stream has onEnd.
        public Call(Route<TPayload, TResult> route, Action<TResult> onValue, Action onEnd, Action<Exception> onFailure)
        {
            Route = route;
            this.onValue = onValue;
            this.onEnd = onEnd;
            this.onFailure = onFailure;
        }

        public override bool IsStream => onEnd != null;

        public override CallException Take(Payload payload)
        {
            if (payload.Type == PayloadType.Response)
            {
                if (!string.IsNullOrWhiteSpace(payload.Error)) return Failures.Decode(payload, Route.Errors);
                if (IsStream)
                {
                    onEnd();
                    return null;
                }
            }
            TResult value;
            try
            {
                var data = payload.Data;
                value = Failures.Read(Route.Result, Route.Name, data.Array, data.Offset, data.Count);
            }
            catch (CallException unreadable)
            {
                return unreadable;
            }
            onValue(value);
            return null;
        }

        public override void Fail(Exception error) => onFailure(error);
    }
}
