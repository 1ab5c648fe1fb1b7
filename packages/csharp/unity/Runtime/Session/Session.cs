using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    // The client's end of one session, over any number of connections. The first one exists before its handshake, to
    // keep the calls that are made early.
    internal sealed class Session
    {
        private const int ReportAfterBlocks = 32;
        private const int ReportAfterBytes = 64 * 1024;
        private const int MaxSocketBacklog = 256 * 1024;

        public readonly Calls Calls;
        private readonly Asks asks;
        private readonly Client client;
        private readonly Outbox outbox = new Outbox();
        private Envelope envelope = new Envelope(new string[0], new string[0]);
        private int maxMessageSize = Block.MaxBodySize;
        private Connection connection;
        private string resumeToken;
        private long attempts;
        private long received;
        private int unreportedBlocks;
        private int unreportedBytes;

        public Session(Client client)
        {
            this.client = client;
            Calls = new Calls(client, this);
            asks = new Asks(client, this);
        }

        // Null until the first handshake has ended.
        public string Id { get; private set; }

        public long Grace { get; private set; }

        public bool CanResume => resumeToken != null;

        public bool HasEnded { get; private set; }

        // Set when something that must be sent found no room.
        public bool HasOverflowed { get; private set; }

        public Dictionary<string, object> NextClaim()
        {
            if (!CanResume) return null;
            return new Dictionary<string, object>
            {
                ["session"] = Id,
                ["token"] = resumeToken,
                ["attempt"] = ++attempts,
                ["received"] = received,
                ["oldest"] = outbox.Oldest
            };
        }

        // The new token counts from here, as the server may take our acknowledgement even if we hear no more.
        public void ClaimGranted(Answer answer) => resumeToken = answer.ResumeToken;

        public void Attach(Connection opened, Answer answer)
        {
            if (answer.Resumed && !outbox.TryRewind(answer.Received))
            {
                throw Block.Malformed("The server resumed from a message that this client does not have");
            }
            var early = Id == null ? outbox.Drain() : null;
            var byName = envelope;
            Id = answer.SessionId;
            Grace = answer.Grace;
            resumeToken = answer.ResumeToken;
            envelope = answer.Envelope;
            maxMessageSize = answer.MaxMessageSize;
            connection = opened;
            if (early != null) Readmit(early.ConvertAll(byName.Read));
            Flush(MaxSocketBacklog);
        }

        public void Detach() => connection = null;

        // False if there is no room. One message alone is never too much.
        public bool TryOpen<TPayload, TResult>(PayloadType type, int id, Route<TPayload, TResult> route, TPayload value)
        {
            var payload = new Payload(type, id, Failures.Write(route.Payload, route.Name, value), route.Name);
            CheckSize(payload);
            if (outbox.Size > 0 && outbox.Size + payload.Data.Count > client.Options.MaxUnsent) return false;
            outbox.Add(envelope, payload);
            Flush(MaxSocketBacklog);
            return true;
        }

        // For answers, credit and cancellations, which nobody could send again. They have room beyond MaxUnsent.
        public void SendOrEnd(Payload payload)
        {
            HasOverflowed |= outbox.Size > 2L * client.Options.MaxUnsent + maxMessageSize;
            if (HasEnded || HasOverflowed) return;
            outbox.Add(envelope, payload);
            Flush(MaxSocketBacklog);
        }

        public void CheckSize(Payload payload)
        {
            if (envelope.BodySize(payload) > maxMessageSize) throw TooLarge(payload);
        }

        public void Receive(ArraySegment<byte> body)
        {
            var payload = envelope.Read(body);
            received++;
            if (CanResume)
            {
                unreportedBlocks++;
                unreportedBytes += body.Count;
                if (unreportedBlocks >= ReportAfterBlocks || unreportedBytes >= ReportAfterBytes) Beat(false);
            }
            switch (payload.Type)
            {
                case PayloadType.Command:
                    client.Bindings.Push(payload, this);
                    break;
                case PayloadType.Response:
                case PayloadType.Item:
                    Calls.Receive(payload);
                    break;
                case PayloadType.Request:
                case PayloadType.Subscribe:
                    asks.Start(payload);
                    break;
                case PayloadType.Cancel:
                    asks.Cancel(payload.Id);
                    break;
            }
        }

        public void ReceiveHeartbeat(ArraySegment<byte> body)
        {
            bool wantsAnswer;
            outbox.Confirm(Block.ReadHeartbeat(body, out wantsAnswer));
            if (wantsAnswer) Beat(false);
        }

        public void Beat(bool wantsAnswer)
        {
            unreportedBlocks = unreportedBytes = 0;
            connection?.Beat(wantsAnswer, received);
        }

        public void Poll()
        {
            Calls.NoticeCancellations();
            asks.AnswerFinished();
            Flush(MaxSocketBacklog);
        }

        // Hands the socket all that waits, and sends nothing after it.
        public void Stop()
        {
            Flush(int.MaxValue);
            HasEnded = true;
            connection = null;
        }

        public void FailAll(DisconnectedException why)
        {
            asks.CancelAll();
            Calls.FailAll(why);
        }

        // Only now is the server's size limit known, and a message over it would end the session.
        private void Readmit(List<Payload> early)
        {
            foreach (var payload in early)
            {
                if (envelope.BodySize(payload) <= maxMessageSize) outbox.Add(envelope, payload);
                else RefuseSoon(payload.Type, payload.Id, TooLarge(payload));
            }
        }

        private void RefuseSoon(PayloadType type, int id, CallException error)
        {
            if (type == PayloadType.Command) client.After(0, () => client.Report(error));
            else client.After(0, () => Calls.Refuse(id, error));
        }

        private CallException TooLarge(Payload payload)
        {
            var what = payload.Route == null ? "An answer" : "A message to " + payload.Route;
            return Failures.OfCall("bad_payload", what + " is over the server's limit of " + maxMessageSize + " bytes");
        }

        private void Flush(int maxBacklog)
        {
            while (connection != null && outbox.HasUnsent && connection.Unsent < maxBacklog)
            {
                connection.Send(outbox.TakeBatch());
                if (!CanResume) outbox.Confirm(long.MaxValue);
            }
        }
    }
}
