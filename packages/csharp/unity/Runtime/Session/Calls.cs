using System;
using System.Collections.Generic;
using System.Threading;

namespace Fiberwire.Internal
{
    // The requests and streams that the server has not finished.
    internal sealed class Calls
    {
        private const int CreditSize = 32;

        private readonly Client client;
        private readonly Session session;
        private readonly Dictionary<int, Call> open = new Dictionary<int, Call>();
        private readonly List<Call> cancelled = new List<Call>();
        private int nextId;

        public Calls(Client client, Session session)
        {
            this.client = client;
            this.session = session;
        }

        public void Open<TPayload, TResult>(
            Call<TPayload, TResult> call, TPayload payload, TimeSpan? timeout, CancellationToken cancellation)
        {
            var refusal = TrySend(call, payload);
            if (refusal != null)
            {
                call.Fail(refusal);
                return;
            }
            call.Owner = this;
            call.Cancellation = cancellation;
            open[call.Id] = call;
            if (timeout == null) return;
            call.Deadline = client.After(
                Timers.Millis(timeout.Value),
                () => Abandon(call, Failures.OfCall("timeout", "No answer to " + call.Route.Name + " in time")));
        }

        // What comes for a call that has timed out or been cancelled is dropped.
        public void Receive(Payload payload)
        {
            Call call;
            if (!open.TryGetValue(payload.Id, out call)) return;
            var isItem = payload.Type == PayloadType.Item;
            if (isItem && !call.IsStream) return;
            if (call.Cancellation.IsCancellationRequested)
            {
                Abandon(call, new OperationCanceledException(call.Cancellation));
                return;
            }
            if (!isItem) Forget(call);
            else if (++call.Uncredited == CreditSize)
            {
                call.Uncredited = 0;
                session.SendOrEnd(new Payload(PayloadType.Credit, call.Id, Codec.Empty));
            }
            try
            {
                var failure = call.Take(payload);
                if (failure == null) return;
                Cancel(call);
                call.Fail(failure);
            }
            catch (Exception fault)
            {
                client.Report(fault);
            }
        }

        // Tokens are looked at and not subscribed to, since any thread may cancel one.
        public void NoticeCancellations()
        {
            foreach (var entry in open)
            {
                if (entry.Value.Cancellation.IsCancellationRequested) cancelled.Add(entry.Value);
            }
            foreach (var call in cancelled) Abandon(call, new OperationCanceledException(call.Cancellation));
            cancelled.Clear();
        }

        public void Cancel(Call call)
        {
            if (call.Owner == null) return;
            Forget(call);
            session.SendOrEnd(new Payload(PayloadType.Cancel, call.Id, Codec.Empty));
        }

        public void Refuse(int id, CallException error)
        {
            Call call;
            if (open.TryGetValue(id, out call)) Abandon(call, error);
        }

        public void FailAll(DisconnectedException why)
        {
            foreach (var call in new List<Call>(open.Values)) Abandon(call, why);
        }

        private CallException TrySend<TPayload, TResult>(Call<TPayload, TResult> call, TPayload payload)
        {
            if (open.Count >= client.Options.MaxPendingCalls)
            {
                return Failures.OfCall("overloaded", "Too many calls are waiting for an answer");
            }
            do
            {
                call.Id = nextId;
                nextId = nextId == int.MaxValue ? 0 : nextId + 1;
            }
            while (open.ContainsKey(call.Id));
            try
            {
                var type = call.IsStream ? PayloadType.Subscribe : PayloadType.Request;
                if (session.TryOpen(type, call.Id, call.Route, payload)) return null;
                return Failures.OfCall("overloaded", "Too much is waiting to be sent");
            }
            catch (CallException unfit)
            {
                return unfit;
            }
        }

        private void Abandon(Call call, Exception why)
        {
            if (call.Owner == null) return;
            Cancel(call);
            client.Faults.Guard(call.Fail, why);
        }

        private void Forget(Call call)
        {
            open.Remove(call.Id);
            call.Owner = null;
            call.Deadline?.Dispose();
        }
    }
}
