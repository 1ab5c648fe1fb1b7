using System;
using System.Diagnostics;
using System.IO;
using System.Net;
using System.Security.Cryptography;
using System.Threading;
using Fiberwire;

// Arguments: a scenario, a URL, and optionally the hash of a certificate to trust and a server name.
internal static class SocketProbe
{
    private static readonly byte[] Chunk = new byte[50000];
    private static Uri url;
    private static TlsOptions tls;

    private static void Main(string[] args)
    {
        url = new Uri(args[1]);
        if (args.Length > 2)
        {
            tls = new TlsOptions { Validate = (_, shown, chain, errors) => shown.GetCertHashString() == args[2] };
            if (args.Length > 3) tls.ServerName = args[3];
        }
        switch (args[0])
        {
            case "read": Read(Sockets.Open(url, tls)); break;
            case "impatient": Read(new ThreadedSocket(new Destination(url, tls), TimeSpan.FromSeconds(0.2))); break;
            case "echo": Echo(Sockets.Open(url, tls)); break;
            case "stall": Stall(Opened()); break;
            case "farewell": Farewell(Opened()); break;
            case "flood": Flood(Opened()); break;
            case "steady": Steady(Opened()); break;
            case "abandon": Abandon(); break;
            case "addresses": Addresses(); break;
            case "forget": Opened(); break;
        }
    }

    private static void Until(Func<bool> condition)
    {
        var watch = Stopwatch.StartNew();
        while (!condition())
        {
            if (watch.Elapsed.TotalSeconds > 20) throw new TimeoutException("The probe waited in vain");
            Thread.Sleep(1);
        }
    }

    private static ISocket Opened()
    {
        ISocket socket = Sockets.Open(url, tls);
        Until(() => socket.State != SocketState.Connecting);
        if (socket.Failure != null) throw socket.Failure;
        return socket;
    }

    private static byte[] Pattern(int size)
    {
        var bytes = new byte[size];
        for (int i = 0; i < size; i++) bytes[i] = (byte)(i % 251);
        return bytes;
    }

    private static byte[] Gather(ISocket socket, int size)
    {
        var all = new MemoryStream();
        Until(() =>
        {
            for (int count; (count = socket.Receive(Chunk, 1, Chunk.Length - 1)) > 0;) all.Write(Chunk, 1, count);
            return all.Length >= size || socket.State == SocketState.Closed;
        });
        return all.ToArray();
    }

    private static void Print(ISocket socket, byte[] bytes)
    {
        Console.WriteLine(bytes.Length + " " + Convert.ToBase64String(SHA256.Create().ComputeHash(bytes)));
        Exception failure = socket.Failure;
        Console.WriteLine(failure == null ? "ok" : failure.GetType().Name + ": " + failure.Message);
    }

    // A process that ends takes its background threads along, so the test ends it once the server has seen enough.
    private static void Read(ISocket socket)
    {
        Print(socket, Gather(socket, int.MaxValue));
        Console.ReadLine();
    }

    private static void Echo(ISocket socket)
    {
        byte[] bytes = Pattern(6000000);
        for (int at = 0, size = 1; at < bytes.Length; at += size, size = size * 7 % 300007)
        {
            socket.Send(bytes, at, Math.Min(size, bytes.Length - at));
        }
        Print(socket, Gather(socket, bytes.Length));
        Until(() => socket.Unsent == 0);
    }

    private static void Stall(ISocket socket)
    {
        Console.ReadLine();
        Console.WriteLine("heap " + GC.GetTotalMemory(true));
        Read(socket);
    }

    private static void Farewell(ISocket socket)
    {
        socket.Send(Pattern(1000000), 0, 1000000);
        socket.Dispose();
        socket.Dispose();
        socket.Send(Chunk, 0, 1);
        Console.WriteLine(socket.State);
        Console.ReadLine();
    }

    private static void Flood(ISocket socket)
    {
        for (int i = 0; i < 10000 && socket.State == SocketState.Open; i++) socket.Send(Chunk, 0, Chunk.Length);
        Read(socket);
    }

    private static void Steady(ISocket socket)
    {
        long before = 0;
        for (int i = 0; i < 3000; i++)
        {
            if (i == 1000) before = GC.GetTotalMemory(true) + ((long)GC.CollectionCount(0) << 32);
            socket.Send(Chunk, 0, 40);
            for (int count = 0; count < 40; Thread.Yield()) count += socket.Receive(Chunk, 0, 40);
        }
        // A collection in between counts as a great deal.
        Console.WriteLine(GC.GetTotalMemory(false) + ((long)GC.CollectionCount(0) << 32) - before);
    }

    // Reads the threads' names and the open files from Linux.
    private static void Abandon()
    {
        Func<int> threads = () => Array.FindAll(Directory.GetDirectories("/proc/self/task"), IsOurs).Length;
        Func<int> files = () => Directory.GetFileSystemEntries("/proc/self/fd").Length;
        ISocket first = Sockets.Open(url, tls);
        Console.ReadLine();
        Until(() => threads() > 0);
        int before = files();
        first.Dispose();
        var kept = new ISocket[30];
        for (int i = 0; i < kept.Length; i++)
        {
            kept[i] = Sockets.Open(url, tls);
            Thread.Sleep(i % 3 * 5);
            kept[i].Dispose();
        }
        // TLS starts the thread pool's monitor, which inherits the name of the thread that does so.
        int inherited = url.Scheme == "tls" ? 1 : 0;
        Until(() => threads() <= inherited && files() < before);
        GC.KeepAlive(kept);
        Console.WriteLine("released");
    }

    private static bool IsOurs(string task)
    {
        try
        {
            return File.ReadAllText(task + "/comm").StartsWith("Fiberwire", StringComparison.Ordinal);
        }
        catch (IOException)
        {
            return false;
        }
    }

    private static void Addresses()
    {
        var socket = new Dialer().Connect(new[] { IPAddress.IPv6Loopback, IPAddress.Loopback }, url.Port);
        Console.WriteLine(((IPEndPoint)socket.RemoteEndPoint).Address + " " + socket.NoDelay);
    }
}
