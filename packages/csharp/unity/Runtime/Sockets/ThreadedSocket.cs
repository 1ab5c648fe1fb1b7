using System;
using System.IO;
using System.Net.Sockets;
using System.Threading;

namespace Fiberwire
{
    /// <summary>A thread that connects and reads, and one that writes. They block, as async I/O allocates.</summary>
    internal sealed class ThreadedSocket : ISocket
    {
        internal const int MaxUnread = 256 * 1024;
        // Twice the largest block of the wire.
        internal const int MaxUnsent = 32 * 1024 * 1024;
        private const int LingerMillis = 2000;

        private readonly object gate = new object();
        private readonly ByteRing unread = new ByteRing();
        private readonly ByteRing unsent = new ByteRing();
        private readonly Dialer dialer = new Dialer();
        // Closes the connection by force, on a pool thread, since closing can block.
        private readonly Timer deadline;
        private Socket socket;
        private Link link;
        private Exception failure, writeFailure;
        private int runningThreads = 1;
        private bool hasEnded, isDisposed;

        public ThreadedSocket(Destination destination, TimeSpan openTimeout)
        {
            deadline = new Timer(_ => Expire(), null, Timeout.Infinite, Timeout.Infinite);
            deadline.Change(openTimeout, Timeout.InfiniteTimeSpan);
            new Thread(() => RunReader(destination)) { IsBackground = true, Name = "Fiberwire read" }.Start();
        }

        public SocketState State
        {
            get
            {
                lock (gate)
                {
                    if (IsClosed) return SocketState.Closed;
                    return link == null ? SocketState.Connecting : SocketState.Open;
                }
            }
        }

        public Exception Failure
        {
            get { lock (gate) return IsClosed ? failure : null; }
        }

        public int Unsent
        {
            get { lock (gate) return hasEnded ? 0 : unsent.Count; }
        }

        private bool IsStopping => hasEnded || isDisposed;

        private bool IsClosed => IsStopping && unread.Count == 0;

        public int Receive(byte[] buffer, int offset, int count)
        {
            CheckRange(buffer, offset, count);
            lock (gate)
            {
                if (unread.Count + Link.ChunkSize > MaxUnread) Monitor.PulseAll(gate);
                count = unread.Peek(buffer, offset, count);
                unread.Drop(count);
                return count;
            }
        }

        public void Send(byte[] buffer, int offset, int count)
        {
            CheckRange(buffer, offset, count);
            lock (gate)
            {
                if (IsStopping || writeFailure != null) return;
                if (count > MaxUnsent - unsent.Count) End(new IOException("Over " + MaxUnsent + " bytes are unsent"));
                else unsent.Add(buffer, offset, count);
                Monitor.PulseAll(gate);
            }
        }

        public void Dispose()
        {
            lock (gate)
            {
                BeginToStop();
                isDisposed = true;
                unread.Drop(unread.Count);
            }
        }

        private static void CheckRange(byte[] buffer, int offset, int count)
        {
            if (buffer == null) throw new ArgumentNullException(nameof(buffer));
            if (offset < 0 || count < 0 || count > buffer.Length - offset)
            {
                throw new ArgumentOutOfRangeException(nameof(count));
            }
        }

        private void BeginToStop()
        {
            if (!IsStopping) deadline.Change(link == null ? 0 : LingerMillis, Timeout.Infinite);
            Monitor.PulseAll(gate);
        }

        private void End(Exception reason)
        {
            lock (gate)
            {
                if (!IsStopping) failure = reason ?? writeFailure;
                BeginToStop();
                hasEnded = true;
            }
        }

        private void Expire()
        {
            End(new TimeoutException("The connection took too long to open"));
            dialer.Close();
        }

        private void WakeWriter()
        {
            lock (gate) Monitor.PulseAll(gate);
        }

        private void RunReader(Destination destination)
        {
            try
            {
                Connect(destination);
                var chunk = new byte[Link.ChunkSize];
                for (int count; (count = link.Read(chunk)) > 0;) Keep(chunk, count);
                End(null);
            }
            catch (Exception error)
            {
                End(error);
            }
            finally
            {
                LeaveThread();
            }
        }

        private void Connect(Destination destination)
        {
            socket = dialer.Connect(destination.Resolve(), destination.Port);
            Link opened = destination.Open(new NetworkStream(socket, false), WakeWriter);
            lock (gate)
            {
                link = opened;
                if (IsStopping) return;
                deadline.Change(Timeout.Infinite, Timeout.Infinite);
                new Thread(RunWriter) { IsBackground = true, Name = "Fiberwire write" }.Start();
                runningThreads++;
            }
        }

        // Once stopping it reads on and keeps nothing: closing with unread input would reset what is still being sent.
        private void Keep(byte[] chunk, int count)
        {
            lock (gate)
            {
                while (!IsStopping && unread.Count + count > MaxUnread) Monitor.Wait(gate);
                if (!IsStopping) unread.Add(chunk, 0, count);
            }
        }

        private void RunWriter()
        {
            try
            {
                var chunk = new byte[Link.ChunkSize];
                for (int count; (count = NextChunk(chunk)) >= 0;)
                {
                    link.Write(chunk, count);
                    lock (gate) unsent.Drop(count);
                }
                link.Finish();
                socket.Shutdown(SocketShutdown.Send);
            }
            catch (Exception error)
            {
                // The reader ends the socket, as the server's last words may still be on their way to it.
                lock (gate)
                {
                    writeFailure = error;
                    unsent.Drop(unsent.Count);
                }
            }
            finally
            {
                LeaveThread();
            }
        }

        /// <summary>Waits for something to write. Returns its size, or -1 if there will be no more.</summary>
        private int NextChunk(byte[] chunk)
        {
            lock (gate)
            {
                while (!IsStopping && unsent.Count == 0 && !link.OwesReply) Monitor.Wait(gate);
                return hasEnded || isDisposed && unsent.Count == 0 ? -1 : unsent.Peek(chunk, 0, chunk.Length);
            }
        }

        private void LeaveThread()
        {
            lock (gate)
            {
                if (--runningThreads > 0) return;
                deadline.Dispose();
            }
            dialer.Close();
            try
            {
                link?.Dispose();
            }
            catch (Exception)
            {
                // TLS may fail to say goodbye, and an exception that left this thread would end the process.
            }
        }
    }
}
