using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    // Keeps one client connected: it dials, resumes or replaces the session, and says where things stand.
    internal sealed class Supervisor
    {
        private const double FirstDelay = 100;
        private const double MaxDelay = 10000;
        // A node cuts a resume while it cannot say whether the session's own node is dead. A durable room may be back
        // long before that.
        private const int MaxCutResumes = 4;
        private const int MaxStalledTries = 3;

        public readonly Uri Url;
        public readonly Dictionary<string, int> Contracts;
        private readonly Client client;
        private readonly Random random = new Random(Guid.NewGuid().GetHashCode());
        private Connection connection;
        private IDisposable grace;
        private IDisposable redial;
        private int tries;
        private int cutResumes;
        private long? behindSince;

        public Supervisor(Client client, Uri url, IDictionary<string, int> contracts)
        {
            this.client = client;
            Url = url;
            Contracts = contracts == null ? new Dictionary<string, int>() : new Dictionary<string, int>(contracts);
            Session = new Session(client);
            Dial();
        }

        public ClientState State { get; private set; }

        public DisconnectedException Why { get; private set; }

        public Session Session { get; private set; }

        public bool Resumed { get; private set; }

        public void Poll()
        {
            var isCaughtUp = true;
            var polled = connection;
            try
            {
                if (polled != null) isCaughtUp = polled.Read();
                connection?.Tick(client.Now);
            }
            catch (DisconnectedException why)
            {
                if (connection == polled) ConnectionEnded(why);
            }
            Session?.Poll();
            if (Session != null && Session.HasOverflowed) Overflowed();
            // An answer may be among what is still unread, so timeouts wait for that, but for one tick at most.
            behindSince = isCaughtUp ? null : (long?)(behindSince ?? client.Now);
            if (isCaughtUp || client.Now - behindSince >= Timers.Tick) client.Timers.FireDue();
        }

        // Null if a callback closed the client.
        public Session SessionFor(Answer answer)
        {
            if (answer.Resumed)
            {
                if (Session != null && Session.Id == answer.SessionId) return Session;
                throw new DisconnectedException(DisconnectReason.Lost, "The session ended during the handshake");
            }
            if (State == ClientState.Connecting) return Session;
            LoseSession(SessionLost("The server could not resume the session"));
            return State == ClientState.Closed ? null : Session = new Session(client);
        }

        public void Connected(bool resumed)
        {
            grace?.Dispose();
            tries = cutResumes = 0;
            State = ClientState.Connected;
            Why = null;
            Resumed = resumed;
            if (!resumed) client.AnnounceSessionStart();
            if (State == ClientState.Connected) client.AnnounceState();
        }

        public void Close(DisconnectedException why)
        {
            if (State == ClientState.Closed) return;
            State = ClientState.Closed;
            Why = why;
            redial?.Dispose();
            Session?.Stop();
            HangUp(why);
            DropSession(why);
            client.AnnounceState();
        }

        private void Dial() => connection = new Connection(client, this);

        private void HangUp(DisconnectedException goodbye)
        {
            var closing = connection;
            connection = null;
            Session?.Detach();
            closing?.Close(goodbye);
        }

        private void Overflowed()
        {
            var why = new DisconnectedException(DisconnectReason.SlowConsumer, "Too much is waiting to be sent");
            if (State == ClientState.Reconnecting) LoseSession(why);
            else ConnectionEnded(why);
        }

        private void ConnectionEnded(DisconnectedException why)
        {
            var wasConnected = connection != null && connection.WasConnected;
            // The server may have given up on a handshake that a scene load held up.
            var wasHeldUp = connection != null && connection.SawStall && tries < MaxStalledTries;
            var isCut = why.Reason == DisconnectReason.Lost || why.Reason == DisconnectReason.Unreachable;
            HangUp(isCut || why.Kick != KickForm.None ? null : why);
            var mayRetry = State == ClientState.Connecting ? wasHeldUp : client.Options.Reconnect;
            if (State == ClientState.Closed || !mayRetry || IsFinal(why, wasConnected))
            {
                Close(why);
                return;
            }
            if (wasConnected) Cut(why);
            else if (State == ClientState.Reconnecting)
            {
                if (why.Reason == DisconnectReason.Lost) cutResumes++;
                if (why.Reason == DisconnectReason.Expired) LoseSession(why);
                else if (client.DurableSeats > 0 && cutResumes >= MaxCutResumes)
                {
                    LoseSession(SessionLost("The session's node does not answer"));
                }
            }
            if (State == ClientState.Closed) return;
            redial?.Dispose();
            redial = client.After(NextDelay(), Dial);
        }

        private bool IsFinal(DisconnectedException why, bool wasConnected)
        {
            var options = client.Options;
            switch (why.Reason)
            {
                // In a handshake it may come from any node behind a load balancer, and says nothing of the session.
                case DisconnectReason.ServerDown:
                    return wasConnected && !(options.ReconnectAfterShutdown ?? client.DurableSeats > 0);
                case DisconnectReason.Expired:
                    return options.GetToken == null;
                case DisconnectReason.Overloaded:
                    return wasConnected;
                case DisconnectReason.Lost:
                case DisconnectReason.Unreachable:
                case DisconnectReason.SlowConsumer:
                    return why.Kick != KickForm.None;
                // A plain kick is that of a server which read no handshake: it was full, or heard nothing in time.
                default:
                    return wasConnected || why.Kick != KickForm.Plain;
            }
        }

        private long NextDelay()
        {
            var delay = Math.Min(FirstDelay * Math.Pow(2, tries), MaxDelay) * (0.8 + 0.4 * random.NextDouble());
            if (tries < 32) tries++;
            return (long)(client.DurableSeats > 0 ? Math.Min(delay, 500 + 500 * random.NextDouble()) : delay);
        }

        private void Cut(DisconnectedException why)
        {
            if (!Session.CanResume || why.Reason != DisconnectReason.Lost)
            {
                LoseSession(why);
                return;
            }
            grace = client.After(Session.Grace, () => LoseSession(SessionLost("The grace time ran out")));
            State = ClientState.Reconnecting;
            Why = why;
            client.AnnounceState();
        }

        // The session cannot go on, but the client does.
        private void LoseSession(DisconnectedException why)
        {
            if (Session == null) return;
            State = ClientState.Reconnecting;
            Why = why;
            DropSession(why);
            if (State == ClientState.Reconnecting) client.AnnounceState();
        }

        private void DropSession(DisconnectedException why)
        {
            var ended = Session;
            if (ended == null) return;
            Session = null;
            grace?.Dispose();
            ended.Stop();
            if (ended.Id != null) client.AnnounceSessionEnd();
            ended.FailAll(why);
        }

        private static DisconnectedException SessionLost(string message)
        {
            return new DisconnectedException(DisconnectReason.SessionLost, message);
        }
    }
}
