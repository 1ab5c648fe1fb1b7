using System;

namespace Fiberwire
{
    /// <summary>Where a socket is in its life.</summary>
    public enum SocketState
    {
        /// <summary>It is not open yet.</summary>
        Connecting,
        /// <summary>It is open, or still has bytes to give.</summary>
        Open,
        /// <summary>It has ended, for good.</summary>
        Closed
    }

    /// <summary>A byte stream on which nothing blocks. Dispose sends what is queued, briefly, then closes.</summary>
    public interface ISocket : IDisposable
    {
        /// <summary>Closed only once Receive has given all that arrived.</summary>
        SocketState State { get; }

        /// <summary>Why it closed, or null if it is open or closed in good order.</summary>
        Exception Failure { get; }

        /// <summary>How many bytes are queued to be sent.</summary>
        int Unsent { get; }

        /// <summary>Takes up to count bytes that have arrived, and returns how many: 0 if there are none.</summary>
        int Receive(byte[] buffer, int offset, int count);

        /// <summary>Queues a copy of the bytes. Called from any thread, by one at a time.</summary>
        void Send(byte[] buffer, int offset, int count);
    }
}
