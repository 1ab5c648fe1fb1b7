using System;
using System.Threading.Tasks;

namespace Fiberwire.Internal
{
    // One try to connect, and then one socket's life. Poll throws a DisconnectedException when it is over.
    internal sealed class Connection
    {
        private const int MaxBytesPerPoll = 1024 * 1024;
        private const int QuietTicksBeforeAsking = 2;
        private const int GoodbyeMillis = 100;

        // Its count of 0 confirms nothing, so it needs nothing of the session.
        private static readonly byte[] idleHeartbeat = Block.WriteHeartbeat(new byte[Block.HeartbeatSize], false, 0);

        private enum Stage { Token, Opening, Offered, Acknowledged, Ready, Closed }

        private readonly Client client;
        private readonly Supervisor supervisor;
        private readonly Handshake handshake = new Handshake();
        private readonly BlockReader reader = new BlockReader();
        private readonly byte[] heartbeat = new byte[Block.HeartbeatSize];
        private readonly object writing = new object();
        private readonly KeepAlive keepAlive;
        private readonly long startedAt;
        private readonly long stallsAtStart;
        private Stage stage;
        private Task<string> token;
        private ISocket socket;
        private volatile Exception socketFault;
        private Answer answer;
        private Session session;
        private long heardAt;
        private long tickedAt;

        public Connection(Client client, Supervisor supervisor)
        {
            this.client = client;
            this.supervisor = supervisor;
            keepAlive = new KeepAlive(client.Options.KeepAlive, () => Send(new ArraySegment<byte>(idleHeartbeat)));
            startedAt = client.Now;
            stallsAtStart = client.Timers.Stalls;
            if (client.Options.GetToken != null) return;
            token = Task.FromResult(client.Options.Token);
            OpenSocket();
        }

        public bool WasConnected => session != null;

        public bool SawStall => client.Timers.Stalls > stallsAtStart;

        public int Unsent => socket.Unsent;

        // False if it stopped at its bounds, with more to read.
        public bool Read()
        {
            if (stage == Stage.Token && !TakeToken()) return true;
            if (socketFault != null) throw Ended(socketFault);
            if (stage == Stage.Opening && socket.State == SocketState.Connecting) return true;
            if (stage == Stage.Opening && socket.State == SocketState.Open) Offer();
            if (stage == Stage.Ready || stage == Stage.Acknowledged) keepAlive.NotePoll();
            for (int blocks = 0, bytes = 0; stage != Stage.Closed;)
            {
                BlockType type;
                ArraySegment<byte> body;
                if (blocks == client.Options.MaxMessagesPerPoll) return false;
                if (reader.TryRead(client.Options.MaxMessageSize, out type, out body))
                {
                    blocks++;
                    heardAt = client.Now;
                    Receive(type, body);
                    continue;
                }
                if (bytes >= MaxBytesPerPoll) return false;
                var count = Fill();
                if (count == 0) break;
                bytes += count;
                heardAt = client.Now;
            }
            return true;
        }

        // Judges silence, and so comes after Read.
        public void Tick(long now)
        {
            if (stage != Stage.Ready)
            {
                if (now - startedAt < Timers.Millis(client.Options.ConnectTimeout)) return;
                var late = stage == Stage.Token ? "GetToken gave no token" : "The server did not finish a handshake";
                throw new DisconnectedException(DisconnectReason.Unreachable, late + " in time");
            }
            var quiet = now - heardAt;
            var patience = Timers.Millis(client.Options.SilenceTimeout);
            if (quiet >= patience) throw new DisconnectedException(DisconnectReason.Lost, "The server went silent");
            if (now - tickedAt < Math.Min(Timers.Tick, patience / 4)) return;
            tickedAt = now;
            // One at every tick, so that a hitch begins with most of the server's patience left.
            session.Beat(quiet >= Math.Min(QuietTicksBeforeAsking * Timers.Tick, patience / 4));
        }

        public void Beat(bool asks, long received)
        {
            // Heartbeats must not pile up behind a server that reads nothing.
            if (socket.Unsent > client.Options.MaxUnsent + Block.MaxBodySize) return;
            Send(new ArraySegment<byte>(Block.WriteHeartbeat(heartbeat, asks, received)));
        }

        // A goodbye spares the server from keeping the session for its grace time.
        public void Close(DisconnectedException goodbye)
        {
            keepAlive.Stop();
            if (goodbye != null && stage >= Stage.Acknowledged) SayGoodbye(goodbye);
            stage = Stage.Closed;
            if (socket != null) client.Faults.Raise(socket.Dispose);
        }

        private void SayGoodbye(DisconnectedException why)
        {
            Send(new ArraySegment<byte>(Block.MakeKick(why)));
#if !UNITY_WEBGL || UNITY_EDITOR
            // A game that quits right after Dispose takes the socket's writing thread with it.
            var wasDisposed = why.Reason == DisconnectReason.Closed;
            if (wasDisposed) System.Threading.SpinWait.SpinUntil(() => socket.Unsent == 0, GoodbyeMillis);
#endif
        }

        private bool TakeToken()
        {
            try
            {
                token = token ?? client.Options.GetToken();
                if (stage == Stage.Closed || !token.IsCompleted) return false;
                token.GetAwaiter().GetResult();
            }
            catch (Exception failure)
            {
                var message = "Could not get a token: " + failure.Message;
                throw new DisconnectedException(DisconnectReason.Unreachable, message, failure);
            }
            OpenSocket();
            return true;
        }

        private void OpenSocket()
        {
            stage = Stage.Opening;
            try
            {
                var open = client.Options.OpenSocket;
                socket = open == null ? Sockets.Open(supervisor.Url, client.Options.Tls) : open(supervisor.Url);
                if (socket == null) throw new InvalidOperationException("OpenSocket gave no socket");
            }
            catch (Exception failure)
            {
                socketFault = failure;
            }
        }

        private void Offer()
        {
            stage = Stage.Offered;
            var claim = supervisor.Session?.NextClaim();
            Send(new ArraySegment<byte>(handshake.Offer(client.Options, supervisor.Contracts, token.Result, claim)));
        }

        private int Fill()
        {
            Exception failure;
            try
            {
                var count = reader.Fill(socket);
                if (count > 0 || socket.State != SocketState.Closed) return count;
                failure = socket.Failure;
            }
            catch (Exception thrown)
            {
                failure = thrown;
            }
            throw Ended(failure);
        }

        private void Receive(BlockType type, ArraySegment<byte> body)
        {
            if (type == BlockType.Kick) throw Block.ReadKick(body);
            if (stage != Stage.Ready) Shake(type, body);
            else if (type == BlockType.Data) session.Receive(body);
            else if (type == BlockType.Heartbeat) session.ReceiveHeartbeat(body);
            else throw Block.Malformed("A handshake block came after the handshake");
        }

        private void Shake(BlockType type, ArraySegment<byte> body)
        {
            if (stage == Stage.Offered && type == BlockType.Acknowledgement)
            {
                answer = handshake.ReadAnswer(body);
                if (answer.Resumed) supervisor.Session?.ClaimGranted(answer);
                stage = Stage.Acknowledged;
                Send(new ArraySegment<byte>(handshake.Acknowledgement()));
                keepAlive.NotePoll();
            }
            else if (stage == Stage.Acknowledged && type == BlockType.Heartbeat)
            {
                // The server's first heartbeat says that the session exists.
                var agreed = supervisor.SessionFor(answer);
                if (agreed == null) return;
                agreed.Attach(this, answer);
                session = agreed;
                stage = Stage.Ready;
                tickedAt = client.Now;
                supervisor.Connected(answer.Resumed);
            }
            else if (type != BlockType.Heartbeat && type != BlockType.Data)
            {
                throw new DisconnectedException(DisconnectReason.Handshake, "A block came out of turn");
            }
        }

        // The keep-alive's thread calls it too. A failure waits for Poll.
        public void Send(ArraySegment<byte> blocks)
        {
            try
            {
                lock (writing) socket.Send(blocks.Array, blocks.Offset, blocks.Count);
            }
            catch (Exception failure)
            {
                socketFault = failure;
            }
        }

        // A server that means to end a session says so. A bare close is a cut.
        private DisconnectedException Ended(Exception failure)
        {
            var typed = failure as DisconnectedException;
            if (typed != null) return typed;
            var reason = stage == Stage.Opening ? DisconnectReason.Unreachable : DisconnectReason.Lost;
            return new DisconnectedException(reason, failure?.Message ?? "The server closed the connection", failure);
        }
    }
}
