using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;
using Fiberwire.Internal;
using static ScriptedServer;

// The client on a scripted socket, in a time that the test moves.
public sealed class ScriptedSession : Scenarios
{
    static readonly Route<string, string> Ask = new Route<string, string>("ask", Codec.Text, Codec.Text);
    static readonly Route<string, object> Tell = new Route<string, object>("tell", Codec.Text, Codec.None);

    readonly List<string> heard = new List<string>();
    readonly List<long> dials = new List<long>();
    ScriptedServer server;
    Client client;
    long now;

    static int Main(string[] args) => Run<ScriptedSession>(args);

    void Start(ClientOptions options = null)
    {
        options = options ?? new ClientOptions();
        options.Clock = () => now;
        options.KeepAlive = TimeSpan.Zero;
        options.OpenSocket = url =>
        {
            dials.Add(now);
            return server = new ScriptedServer();
        };
        heard.Clear();
        dials.Clear();
        client = new Client("tcp://scripted:1", options);
        client.On(Tell, heard.Add);
        client.Poll();
    }

    void Connect(ClientOptions options = null)
    {
        Start(options);
        Give(server.Welcome());
    }

    void Give(params byte[][] chunks)
    {
        foreach (var chunk in chunks) server.Inbound.Enqueue(chunk);
        client.Poll();
    }

    void Pass(int millis, bool cutting = false)
    {
        for (var end = now + millis; now < end; client.Poll())
        {
            server.IsCut |= cutting && server.Written.Count > 0;
            now += 10;
        }
    }

    void Cut()
    {
        server.IsCut = true;
        Pass(200);
    }

    byte[] Conversation()
    {
        var blocks = new[] { server.Welcome(), Push("a"), Heartbeat(1), Push(new string('é', 150)), Response(0, "b") };
        return blocks.SelectMany(block => block).ToArray();
    }

    public void Splits()
    {
        Start();
        for (int at = 1, length = Conversation().Length; at <= length; at++)
        {
            Start();
            var answer = client.RequestAsync(Ask, "");
            var bytes = Conversation();
            var halves = new[] { bytes.Take(at).ToArray(), bytes.Skip(at).ToArray() };
            foreach (var chunk in at == length ? bytes.Select(one => new[] { one }) : halves) Give(chunk);
            Equal("a" + new string('é', 150) + "b", string.Concat(heard) + Await(client, answer));
        }
    }

    public void BadBytes()
    {
        var random = new Random(5);
        var reasons = new SortedSet<string>();
        for (var round = 0; round < 4000; round++)
        {
            Start(new ClientOptions { MaxMessageSize = 100000, Reconnect = false });
            var answer = client.RequestAsync(Ask, "");
            var bytes = Conversation();
            var from = round % 2 == 0 ? 0 : server.Welcome().Length;
            var span = from == 0 ? 300 : 26;
            for (var i = 0; i <= round % 3; i++) bytes[from + random.Next(span)] = (byte)random.Next(256);
            server.IsCut = true;
            Give(bytes);
            Equal(true, client.State == ClientState.Closed && answer.IsCompleted && server.IsDisposed);
            reasons.Add(client.Why.Reason.ToString());
        }
        Console.Write(string.Join(" ", reasons));
    }

    // Reads each block of the file, and prints what it holds and the bytes that it is written as.
    public void Envelopes(string file)
    {
        var names = Enumerable.Range(0, 200).Select(index => "route" + index).ToList();
        var envelope = new Envelope(names, names);
        Func<string, string> base64 = text => Convert.ToBase64String(System.Text.Encoding.UTF8.GetBytes(text ?? ""));
        foreach (var block in File.ReadAllLines(file).Select(Convert.FromBase64String))
        {
            var read = envelope.Read(new ArraySegment<byte>(block, 4, block.Length - 4));
            var again = new byte[4 + envelope.BodySize(read)];
            envelope.Write(read, again, 0);
            var fields = string.Join(" ", (int)read.Type, read.Id, base64(read.Route), base64(read.Error));
            Console.WriteLine(fields + " " + Convert.ToBase64String(again));
        }
    }

    public void WhileCut()
    {
        Connect();
        Cut();
        var brief = client.RequestAsync(Ask, "", Within(500));
        var kept = client.RequestAsync(Ask, "");
        Pass(500);
        Equal("timeout pending", Outcome(brief) + " " + Outcome(kept));
        Give(server.Welcome(resumed: true), Response(1, "late"));
        Equal("late", Await(client, kept));
        Cut();
        var doomed = client.RequestAsync(Ask, "", Within(60000));
        Pass(29000, cutting: true);
        Equal("pending", Outcome(doomed));
        Pass(1000, cutting: true);
        Equal("SessionLost SessionLost", Outcome(doomed) + " " + Outcome(client.RequestAsync(Ask, "")));
        Equal(false, client.Send(Ask, ""));
        Until(client, () => (now += 500) > 0 && !server.IsCut && server.Written.Count > 0);
        Give(server.Welcome("two"), Push("again"));
        Equal("two False again", client.SessionId + " " + client.Resumed + " " + heard.Single());
    }

    public void Backoff()
    {
        Connect();
        Pass(60000, cutting: true);
        for (var i = 1; i < dials.Count; i++)
        {
            var usual = Math.Min(100 << (i - 1), 10000);
            Equal(true, Math.Abs(dials[i] - dials[i - 1] - usual) <= 0.2 * usual + 20);
        }
        Equal(true, dials.Count > 9);
        Connect();
        client.DurableSeats = 1;
        Pass(3000, cutting: true);
        Equal(false, client.HasSession);
        Pass(10000, cutting: true);
        Equal(true, dials.Count > 13);
    }

    public void Ends()
    {
        Func<string, bool, string> after = (kick, inHandshake) =>
        {
            if (inHandshake) Cut();
            Give(Text(BlockType.Kick, kick));
            return client.State == ClientState.Closed ? "closed" : client.HasSession ? "waits" : "anew";
        };
        Action<string, bool, string> check = (kick, inHandshake, expected) =>
        {
            Connect();
            Equal(kick + expected, kick + after(kick, inHandshake));
        };
        foreach (var kick in new[] { "3 ServerDown", "4 Overloaded", "1", "2" }) check(kick, true, "waits");
        foreach (var kick in new[] { "2 Handshake", "0 Normal", "4 Expired" }) check(kick, true, "closed");
        foreach (var kick in new[] { "3 ServerDown", "4 Overloaded", "4 SlowConsumer" }) check(kick, false, "closed");
        Connect(new ClientOptions { ReconnectAfterShutdown = true });
        Equal("anew", after("3 ServerDown", false));
        Connect();
        client.DurableSeats = 1;
        Equal("anew", after("3 ServerDown", false));
        Connect(new ClientOptions { GetToken = () => Task.FromResult("token" + dials.Count) });
        Equal("anew", after("4 Expired", false));
        Pass(200);
        Equal("token1", server.Handshake["payload"]);
        Start();
        Cut();
        Equal(ClientState.Closed, client.State);
        Start(new ClientOptions { GetToken = () => new TaskCompletionSource<string>().Task });
        Pass(10000);
        Equal("Unreachable", Outcome(client.WhenConnected()));
    }

    public void Stalls()
    {
        Start();
        now += 20000;
        Give(Text(BlockType.Kick, "1"));
        Pass(200);
        Give(server.Welcome());
        var answer = client.RequestAsync(Ask, "", Within(100));
        now += 600000;
        Give(Enumerable.Repeat(Push("x"), 3000).Concat(new[] { Response(0, "") }).ToArray());
        Equal(1024, heard.Count);
        Equal("done", Outcome(client, answer));
        now += 600000;
        Pass(6900);
        Equal(ClientState.Connected, client.State);
        Equal(true, server.Blocks(BlockType.Heartbeat).Any(body => body[0] == 1 && body[5] * 256 + body[6] == 3001));
        Pass(150);
        Equal("The server went silent", client.Why.Message);
    }

    public void KeepAliveEnds()
    {
        var beats = 0;
        var keepAlive = new KeepAlive(TimeSpan.FromSeconds(1), () => Interlocked.Increment(ref beats));
        keepAlive.NotePoll();
        Equal(true, SpinWait.SpinUntil(() => Volatile.Read(ref beats) == 1, 10000));
        Equal(false, SpinWait.SpinUntil(() => Volatile.Read(ref beats) > 1, 1300));
        keepAlive.NotePoll();
        Equal(true, SpinWait.SpinUntil(() => Volatile.Read(ref beats) == 2, 10000));
    }

    public void Bounds()
    {
        Connect(new ClientOptions { MaxUnsent = 1000, MaxPendingCalls = 1 });
        var sent = 0;
        while (client.Send(Ask, new string('x', 94))) sent++;
        Equal(10, sent);
        Equal("overloaded", Outcome(client.RequestAsync(Ask, "x")));
        Give(Heartbeat(4));
        Equal("pending", Outcome(client.RequestAsync(Ask, "")));
        Equal("overloaded", Outcome(client.RequestAsync(Ask, "")));
        Cut();
        Give(server.Welcome(resumed: true, received: 7));
        Equal(4, server.Blocks(BlockType.Data).Count());
        Give(Enumerable.Repeat(Text(BlockType.Data, "\0\0\u0001"), 500).ToArray());
        Equal(DisconnectReason.SlowConsumer, client.Why.Reason);
        Throws<ArgumentException>(() => new Client("http://127.0.0.1"));
        Throws<ArgumentOutOfRangeException>(() => Start(new ClientOptions { MaxMessagesPerPoll = 0 }));
    }

    public void Callbacks()
    {
        Connect();
        var nested = client.On(Tell, text => client.Poll());
        Throws<InvalidOperationException>(() => Give(Push("a"), Text(BlockType.Data, "\u0001\0\u0001?")));
        nested.Dispose();
        var answer = client.RequestAsync(Ask, "");
        var stream = client.Subscribe(Ask, "", heard.Add);
        client.On(Tell, text => client.Dispose());
        Give(Push("b"), Push("c"), Response(0, ""));
        Equal("ab Closed Closed", string.Concat(heard) + " " + Outcome(answer) + " " + Outcome(stream.Completion));
        Equal(1, server.Blocks(BlockType.Kick).Count());
        foreach (var when in new[] { ClientState.Reconnecting, ClientState.Connected })
        {
            Connect();
            client.StateChanged += state => { if (state == when) client.Dispose(); };
            Cut();
            if (!server.IsCut) Give(server.Welcome("two"), Push("unheard"));
            Pass(1000);
            Equal("Closed True 0", client.State + " " + server.IsDisposed + " " + heard.Count);
        }
    }
}
