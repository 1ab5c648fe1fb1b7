using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Linq;
using System.Reflection;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;
using Fiberwire.Game;

// Runs the scene named by its first argument, polling every client as a game's frames would.
static partial class Den
{
    static readonly List<Client> clients = new List<Client>();
    static readonly List<Func<bool>> conditions = new List<Func<bool>>();
    static string url;

    static void Main(string[] args)
    {
        url = args[1];
        var patience = args.Length > 2 ? int.Parse(args[2]) : 15;
        var method = typeof(Den).GetMethod(args[0], BindingFlags.Static | BindingFlags.NonPublic);
        var scene = (Task)method.Invoke(null, null);
        for (var watch = Stopwatch.StartNew(); !scene.IsCompleted; Thread.Sleep(1))
        {
            if (watch.Elapsed.TotalSeconds > patience) throw new TimeoutException();
            foreach (var client in clients.ToArray()) client.Poll();
            foreach (var isMet in conditions.ToArray()) if (isMet()) conditions.Remove(isMet);
        }
        scene.Wait();
        foreach (var client in clients) client.Dispose();
    }

    static GameClient Connect(ClientOptions options = null)
    {
        var client = new GameClient(url, options);
        clients.Add(client);
        return client;
    }

    static Task Until(Func<bool> condition)
    {
        var met = new TaskCompletionSource<bool>();
        conditions.Add(() => condition() && met.TrySetResult(true));
        return met.Task;
    }

    static DenJoin As(string name) => new DenJoin { Name = name };

    static void Say(params object[] words) => Console.WriteLine(string.Join(" ", words.Select(word => word ?? "null")));

    static string Cards(DenRoom room) =>
        string.Join(", ", room.State.Guests.Values.OrderBy(guest => guest.Name).Select(g => g.Name + ":" + g.Card));

    static async Task<string> Failure(Task call)
    {
        try
        {
            await call;
            return "succeeded";
        }
        catch (RoomException refusal) { return refusal.Reason.ToString(); }
        catch (BannedException banned) { return "banned for " + banned.Details.Days; }
        catch (CallException failure) { return failure.Code; }
        catch (OperationCanceledException) { return "cancelled"; }
    }

    sealed class Tickets : Dictionary<string, string>, ITicketStore
    {
        public string Get(string key) => TryGetValue(key, out var ticket) ? ticket : null;
        public void Set(string key, string ticket) => this[key] = ticket;
        void ITicketStore.Remove(string key) => Remove(key);
    }

    sealed class BrokenTickets : ITicketStore
    {
        public string Get(string key) => throw new InvalidOperationException();
        public void Set(string key, string ticket) => throw new InvalidOperationException(ticket);
        public void Remove(string key) => throw new InvalidOperationException();
    }

    // A network that can go down. With no resume, each cut loses the session.
    sealed class Network
    {
        public bool IsDown;

        public ClientOptions Options(ITicketStore tickets = null) => new ClientOptions
        {
            Resume = false,
            Tickets = tickets,
            OpenSocket = to => new Cable(this, Sockets.Open(to)),
        };
    }

    sealed class Cable : ISocket
    {
        readonly Network network;
        readonly ISocket socket;

        public Cable(Network network, ISocket socket)
        {
            this.network = network;
            this.socket = socket;
        }

        public SocketState State => network.IsDown ? SocketState.Closed : socket.State;
        public Exception Failure => socket.Failure;
        public int Unsent => socket.Unsent;
        public int Receive(byte[] buffer, int offset, int count) =>
            network.IsDown ? 0 : socket.Receive(buffer, offset, count);
        public void Send(byte[] buffer, int offset, int count) => socket.Send(buffer, offset, count);
        public void Dispose() => socket.Dispose();
    }
}
