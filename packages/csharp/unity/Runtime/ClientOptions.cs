using System;
using System.Threading.Tasks;
using Fiberwire.Internal;

namespace Fiberwire
{
    /// <summary>A client's settings. The client copies them when it is made.</summary>
    public sealed class ClientOptions
    {
        /// <summary>What the handshake carries for the server's Authenticator.</summary>
        public string Token { get; set; }

        /// <summary>Gives a token, in place of Token: for each connection, and when one is about to expire.</summary>
        public Func<Task<string>> GetToken { get; set; }

        /// <summary>How long a request waits. 10 seconds by default.</summary>
        public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(10);

        /// <summary>How long one try to connect may take, GetToken included. 10 seconds by default.</summary>
        public TimeSpan ConnectTimeout { get; set; } = TimeSpan.FromSeconds(10);

        /// <summary>How long the server may be silent before it counts as dead. 8 seconds by default.</summary>
        public TimeSpan SilenceTimeout { get; set; } = TimeSpan.FromSeconds(8);

        /// <summary>How long a thread sends heartbeats while Poll is not called. 3 minutes; zero for none.</summary>
        public TimeSpan KeepAlive { get; set; } = TimeSpan.FromMinutes(3);

        /// <summary>Whether to connect again after a cut. True by default.</summary>
        public bool Reconnect { get; set; } = true;

        /// <summary>Whether a reconnect carries on with the same session. True by default.</summary>
        public bool Resume { get; set; } = true;

        /// <summary>Whether to come back after the server's shutdown. By default only from a durable room.</summary>
        public bool? ReconnectAfterShutdown { get; set; }

        /// <summary>The largest message this client takes, in bytes. By default the wire's limit, 16 MiB.</summary>
        public int MaxMessageSize { get; set; } = Block.MaxBodySize;

        /// <summary>How many bytes may wait to be sent or confirmed. 4 MiB by default.</summary>
        public int MaxUnsent { get; set; } = 4 * 1024 * 1024;

        /// <summary>How many requests and streams may be open. 10,000 by default.</summary>
        public int MaxPendingCalls { get; set; } = 10000;

        /// <summary>How many messages one Poll handles. The rest wait for the next. 1,024 by default.</summary>
        public int MaxMessagesPerPoll { get; set; } = 1024;

        /// <summary>Certificates and their checks, for wss:// and tls://.</summary>
        public TlsOptions Tls { get; set; }

        /// <summary>Opens each connection's socket, in place of Sockets.Open.</summary>
        public Func<Uri, ISocket> OpenSocket { get; set; }

        /// <summary>Where the tickets of held seats are kept.</summary>
        public ITicketStore Tickets { get; set; }

        /// <summary>Monotonic milliseconds, for tests. A jump of more than a second counts as one second.</summary>
        public Func<long> Clock { get; set; }

        internal ClientOptions CheckedCopy()
        {
            Require(Timeout > TimeSpan.Zero, nameof(Timeout));
            Require(ConnectTimeout > TimeSpan.Zero, nameof(ConnectTimeout));
            Require(SilenceTimeout > TimeSpan.Zero, nameof(SilenceTimeout));
            Require(KeepAlive >= TimeSpan.Zero, nameof(KeepAlive));
            Require(MaxMessageSize > 0 && MaxMessageSize <= Block.MaxBodySize, nameof(MaxMessageSize));
            Require(MaxUnsent > 0 && MaxUnsent <= 256 * 1024 * 1024, nameof(MaxUnsent));
            Require(MaxPendingCalls > 0, nameof(MaxPendingCalls));
            Require(MaxMessagesPerPoll > 0, nameof(MaxMessagesPerPoll));
            return (ClientOptions)MemberwiseClone();
        }

        private static void Require(bool holds, string option)
        {
            if (!holds) throw new ArgumentOutOfRangeException(option);
        }
    }
}
