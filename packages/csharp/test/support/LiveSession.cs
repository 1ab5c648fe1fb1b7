using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;

// The client against the server of session.test.ts.
public sealed class LiveSession : Scenarios
{
    sealed class SoldOut : CallException
    {
        public readonly string Item;

        public SoldOut(string item) : base("SoldOut")
        {
            Item = item;
        }

        protected override object Encode() => new Dictionary<string, object> { ["item"] = Item };
    }

    sealed class NewerClient : Client
    {
        public NewerClient(string url) : base(url, null, new Dictionary<string, int> { ["desk"] = 2 })
        {
        }
    }

    static readonly Codec<int> Int = Codec.Tree(tree => (int)(double)tree, number => (object)number);
    static readonly Route<int, object> Up = new Route<int, object>("up", Int, Codec.None);
    static readonly Route<int, object> Down = new Route<int, object>("down", Int, Codec.None);
    static readonly Route<int, int> Count = new Route<int, int>("count", Int, Int);
    static readonly Route<byte[], byte[]> Echo = new Route<byte[], byte[]>("echo", Codec.Bytes, Codec.Bytes);
    static readonly Route<object, int> Interrupted = new Route<object, int>("interrupted", Codec.None, Int);

    static int Main(string[] args) => Run<LiveSession>(args);

    static Route<object, object> Named(string name) => new Route<object, object>(name, Codec.Any, Codec.Any, Errors);

    static CallException Errors(string code, object fields)
    {
        return code == "SoldOut" ? new SoldOut((string)((Dictionary<string, object>)fields)["item"]) : null;
    }

    static Client Connect(string url, ClientOptions options = null)
    {
        var client = new Client(url, options);
        Equal("done", Outcome(client, client.WhenConnected()));
        return client;
    }

    static object Ask(Client client, string route, object payload = null)
    {
        return Await(client, client.RequestAsync(Named(route), payload));
    }

    static void UntilInterrupted(Client client, int count)
    {
        Until(client, () => Await(client, client.RequestAsync(Interrupted, null)) == count);
    }

    public void Cuts(string url)
    {
        var watch = Stopwatch.StartNew();
        int skipped = 0, cuts = 0, sent = 0, heard = 0;
        var client = Connect(url, new ClientOptions { Clock = () => watch.ElapsedMilliseconds + skipped });
        var session = client.SessionId;
        client.StateChanged += state => cuts += state == ClientState.Reconnecting ? 1 : 0;
        client.On(Down, number => Equal(heard++, number));
        Until(client, () =>
        {
            // Skips the first pause after each cut.
            skipped = 120 * cuts;
            while ((sent < 10000 || cuts < 100) && sent < heard + 60) Equal(true, client.Send(Up, sent++));
            return heard == sent;
        });
        Equal(session, client.SessionId);
        Console.Write(sent);
    }

    public void Requests(string url)
    {
        var client = new Client(url);
        var early = client.RequestAsync(Echo, new byte[] { 7 });
        var earlyAndHuge = client.RequestAsync(Echo, new byte[3000000]);
        Equal(7, Await(client, early)[0]);
        Equal("bad_payload", Outcome(client, earlyAndHuge));
        var big = new byte[1500000];
        new Random(1).NextBytes(big);
        Equal(true, Await(client, client.RequestAsync(Echo, big)).SequenceEqual(big));
        Equal("bad_payload", Outcome(client.RequestAsync(Echo, new byte[3000000])));
        Equal("bad_payload", Outcome(client.RequestAsync(Echo, null)));
        Equal("hat", Throws<SoldOut>(() => Ask(client, "buy", "hat")).Item);
        Equal("bad_payload", Throws<CallException>(() => Ask(client, "buy", 1)).Code);
        Equal("unknown_route", Throws<CallException>(() => Ask(client, "missing")).Code);
        var misread = new Route<object, int>("whoami", Codec.None, Int);
        Equal("bad_payload", Outcome(client, client.RequestAsync(misread, null)));
        Equal(false, client.Resumed);
    }

    public void Asks(string url)
    {
        var client = Connect(url);
        var faults = new List<string>();
        var wasCancelled = false;
        client.Faulted += fault => faults.Add(fault.Message);
        Equal("unknown_route", Ask(client, "askMe", "now"));
        client.Handle(Named("confirm"), (how, cancellation) =>
        {
            if (how.Equals("now")) return Task.FromResult<object>("yes");
            if (how.Equals("later")) return Task.Delay(20).ContinueWith(_ => (object)"at last");
            if (how.Equals("declared")) throw new SoldOut("hat");
            if (how.Equals("broken")) throw new InvalidOperationException("a bug");
            cancellation.Register(() => wasCancelled = true);
            return new TaskCompletionSource<object>().Task;
        });
        Equal("yes", Ask(client, "askMe", "now"));
        Equal("at last", Ask(client, "askMe", "later"));
        Equal("SoldOut hat", Ask(client, "askMe", "declared"));
        Equal("internal", Ask(client, "askMe", "broken"));
        Equal("a bug", faults.Single());
        Equal("timeout", Outcome(client, client.RequestAsync(Named("askMe"), "never", Within(200))));
        Until(client, () => wasCancelled);
    }

    public void Streams(string url)
    {
        var client = Connect(url);
        var heard = 0;
        Equal("done", Outcome(client, client.Subscribe(Count, 1000, item => Equal(heard++, item)).Completion));
        Equal(1000, heard);
        Subscription endless = null;
        endless = client.Subscribe(Count, 1000000, item =>
        {
            heard = item;
            if (item == 100) endless.Dispose();
        });
        Equal("cancelled", Outcome(client, endless.Completion));
        UntilInterrupted(client, 2);
        Equal(100, heard);
    }

    public void Cancels(string url)
    {
        var client = Connect(url);
        var source = new CancellationTokenSource();
        var hanging = client.RequestAsync(Named("hang"), null, new CallOptions { Cancellation = source.Token });
        UntilInterrupted(client, 0);
        Task.Run(() => source.Cancel());
        Equal("cancelled", Outcome(client, hanging));
        UntilInterrupted(client, 1);
        // More than the server runs at once, so a handler that outlived its timeout would block the rest.
        for (var round = 1; round <= 4; round++)
        {
            var calls = new int[50].Select(_ => client.RequestAsync(Named("hang"), null, Within(100))).ToList();
            foreach (var call in calls) Equal("timeout", Outcome(client, call));
        }
        Equal("guest", Ask(client, "whoami"));
    }

    public void Tokens(string url)
    {
        var fixedToken = Connect(url, new ClientOptions { Token = "first" });
        Equal("first", Ask(fixedToken, "whoami"));
        Equal("unauthorized", Outcome(fixedToken, fixedToken.RefreshAsync("wrong")));
        Equal("done", Outcome(fixedToken, fixedToken.RefreshAsync("brief")));
        Until(fixedToken, () => fixedToken.State == ClientState.Closed);
        Equal(DisconnectReason.Expired, fixedToken.Why.Reason);
        var asked = 0;
        Func<Task<string>> getToken = () => Task.FromResult(asked++ == 0 ? "brief" : "new");
        var renewing = Connect(url, new ClientOptions { GetToken = getToken });
        var session = renewing.SessionId;
        Until(renewing, () => Ask(renewing, "whoami").Equals("new"));
        Equal(session, renewing.SessionId);
        var refused = new Client(url, new ClientOptions { Token = "wrong" });
        Equal("Handshake", Outcome(refused, refused.WhenConnected()));
        Equal("Unknown token", refused.Why.Message);
    }

    public void Kick(string url)
    {
        var client = Connect(url);
        var hanging = client.RequestAsync(Named("hang"), null);
        var lastWords = 0;
        client.On(Down, number => lastWords = number);
        client.Send(Named("kickMe"), null);
        Equal("Normal", Outcome(client, hanging));
        Equal("Closed, Go to bed, 9", client.State + ", " + client.Why.Message + ", " + lastWords);
        Equal("Normal", Outcome(client.RequestAsync(Named("whoami"), null)));
    }

    public void Hitch(string url)
    {
        var client = Connect(url, new ClientOptions { SilenceTimeout = TimeSpan.FromSeconds(3) });
        client.StateChanged += state => Equal(ClientState.Closed, state);
        var answer = client.RequestAsync(Named("whoami"), null, Within(500));
        Thread.Sleep(5000);
        Equal("guest", Await(client, answer));
        Equal("guest", Ask(client, "whoami"));
        client.Send(Up, 1);
        client.Dispose();
    }

    public void Quit(string url)
    {
        using (var client = Connect(url)) client.Send(Up, 1);
    }

    public void Suspended(string url)
    {
        var client = Connect(url, new ClientOptions { KeepAlive = TimeSpan.Zero });
        Thread.Sleep(5000);
        Equal("guest", Ask(client, "whoami"));
        Equal(true, client.Resumed);
    }

    public void Refused(string url)
    {
        var client = new NewerClient(url);
        Console.Write(Outcome(client, client.WhenConnected()) + ": " + client.Why.Message);
    }
}
