using System;
using System.Collections.Generic;
using System.Net;
using System.Net.Sockets;
using System.Threading;

namespace Fiberwire
{
    /// <summary>Makes one TCP connection, to whichever of a host's addresses answers first.</summary>
    /// <remarks>Each attempt blocks a thread: on .NET, a socket once used otherwise allocates as it reads.</remarks>
    internal sealed class Dialer
    {
        // An address that is silent, as on a network with broken IPv6, holds up the next for only this long.
        private const int HeadStartMillis = 250;

        private readonly object gate = new object();
        private readonly List<Socket> attempts = new List<Socket>();
        private Socket winner;
        private Exception failure;
        private bool isClosed;

        /// <summary>Blocks until an address answers, all have failed, or Close is called.</summary>
        public Socket Connect(IPAddress[] addresses, int port)
        {
            Socket connected;
            lock (gate)
            {
                foreach (IPAddress address in addresses)
                {
                    if (winner != null || isClosed) break;
                    if (Begin(new IPEndPoint(address, port))) Monitor.Wait(gate, HeadStartMillis);
                }
                while (winner == null && !isClosed && attempts.Count > 0) Monitor.Wait(gate);
                if (isClosed) throw new SocketException((int)SocketError.OperationAborted);
                if (winner == null) throw failure ?? new SocketException((int)SocketError.HostNotFound);
                connected = winner;
            }
            CloseAllBut(connected);
            return connected;
        }

        /// <summary>Closes the connection or the attempts at it, which wakes the threads that they block.</summary>
        public void Close()
        {
            lock (gate)
            {
                isClosed = true;
                Monitor.PulseAll(gate);
            }
            CloseAllBut(null);
        }

        private bool Begin(IPEndPoint target)
        {
            try
            {
                var socket = new Socket(target.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
                attempts.Add(socket);
                new Thread(() => Attempt(socket, target)) { IsBackground = true, Name = "Fiberwire dial" }.Start();
                return true;
            }
            catch (SocketException unsupportedFamily)
            {
                failure = failure ?? unsupportedFamily;
                return false;
            }
        }

        private void Attempt(Socket socket, IPEndPoint target)
        {
            Exception error = null;
            try
            {
                socket.NoDelay = true;
                socket.Connect(target);
            }
            catch (Exception thrown)
            {
                error = thrown;
                socket.Close();
            }
            lock (gate)
            {
                if (error == null) winner = winner ?? socket;
                else
                {
                    failure = error;
                    attempts.Remove(socket);
                }
                Monitor.PulseAll(gate);
            }
        }

        private void CloseAllBut(Socket kept)
        {
            List<Socket> others;
            lock (gate)
            {
                others = attempts.FindAll(socket => socket != kept);
                attempts.RemoveAll(others.Contains);
            }
            foreach (Socket socket in others)
            {
                try
                {
                    socket.Shutdown(SocketShutdown.Both);
                }
                catch (Exception error) when (error is SocketException || error is ObjectDisposedException)
                {
                    // It never connected, or has ended already.
                }
                socket.Close();
            }
        }
    }
}
