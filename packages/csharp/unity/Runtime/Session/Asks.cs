using System;
using System.Collections.Generic;
using System.Threading;
using System.Threading.Tasks;

namespace Fiberwire.Internal
{
    internal abstract class Handler
    {
        public abstract Task Start(ArraySegment<byte> data, CancellationToken cancellation);

        // Throws what the finished task failed with.
        public abstract byte[] ResultOf(Task finished);
    }

    internal sealed class Handler<TPayload, TResult> : Handler
    {
        private readonly Route<TPayload, TResult> route;
        private readonly Func<TPayload, CancellationToken, Task<TResult>> handle;

        public Handler(Route<TPayload, TResult> route, Func<TPayload, CancellationToken, Task<TResult>> handle)
        {
            this.route = route;
            this.handle = handle;
        }

        public override Task Start(ArraySegment<byte> data, CancellationToken cancellation)
        {
            TPayload payload;
            try
            {
                payload = route.Payload.Read(data.Array, data.Offset, data.Count);
            }
            catch (Exception problem)
            {
                throw new CallException("bad_payload", problem.Message);
            }
            var task = handle(payload, cancellation);
            if (task == null) throw new InvalidOperationException("The handler of " + route.Name + " gave no Task");
            return task;
        }

        public override byte[] ResultOf(Task finished)
        {
            return Failures.Write(route.Result, route.Name, ((Task<TResult>)finished).GetAwaiter().GetResult());
        }
    }

    // The server's requests that this end has not answered. A Task may end on any thread, so Poll looks at each.
    internal sealed class Asks
    {
        private const int MaxRunning = 128;

        private readonly Client client;
        private readonly Session session;
        private readonly List<Ask> running = new List<Ask>();

        public Asks(Client client, Session session)
        {
            this.client = client;
            this.session = session;
        }

        public void Start(Payload request)
        {
            var handler = request.Type == PayloadType.Request ? client.Bindings.HandlerOf(request.Route) : null;
            if (handler == null || running.Count >= MaxRunning)
            {
                Fail(request.Id, new CallException(handler == null ? "unknown_route" : "overloaded"));
                return;
            }
            var ask = new Ask { Id = request.Id, Handler = handler };
            running.Add(ask);
            try
            {
                ask.Task = handler.Start(request.Data, ask.Cancellation.Token);
            }
            catch (Exception failure)
            {
                if (running.Remove(ask)) Fail(ask.Id, failure);
                return;
            }
            if (ask.Task.IsCompleted && running.Remove(ask)) Answer(ask);
        }

        public void AnswerFinished()
        {
            for (var i = 0; i < running.Count; i++)
            {
                var ask = running[i];
                if (!ask.Task.IsCompleted) continue;
                running.RemoveAt(i--);
                Answer(ask);
            }
        }

        public void Cancel(int id)
        {
            var ask = running.Find(candidate => candidate.Id == id);
            if (running.Remove(ask)) client.Faults.Raise(ask.Cancellation.Cancel);
        }

        public void CancelAll()
        {
            while (running.Count > 0) Cancel(running[0].Id);
        }

        private void Answer(Ask ask)
        {
            try
            {
                var response = new Payload(PayloadType.Response, ask.Id, ask.Handler.ResultOf(ask.Task));
                session.CheckSize(response);
                session.SendOrEnd(response);
            }
            catch (Exception failure)
            {
                Fail(ask.Id, failure);
            }
        }

        private void Fail(int id, Exception failure)
        {
            Payload response;
            try
            {
                if (!Failures.TryEncode(failure, id, out response)) client.Report(failure);
                session.CheckSize(response);
            }
            catch (Exception unfit)
            {
                client.Report(unfit);
                response = new Payload(PayloadType.Response, id, Codec.Empty, error: "internal");
            }
            session.SendOrEnd(response);
        }

        private sealed class Ask
        {
            public readonly CancellationTokenSource Cancellation = new CancellationTokenSource();
            public int Id;
            public Handler Handler;
            public Task Task;
        }
    }
}
