// Calls the awkward contract, and prints one JSON value for each outcome.
using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire.Game;

static class Program
{
    static readonly Stream output = Console.OpenStandardOutput();

    static void Print(params object[] values)
    {
        var line = Json.Print(new List<object>(values));
        output.Write(line, 0, line.Length);
        output.WriteByte(10);
    }

    static void Main(string[] args)
    {
        var culture = (CultureInfo)CultureInfo.InvariantCulture.Clone();
        culture.NumberFormat.NumberDecimalSeparator = ",";
        culture.NumberFormat.NegativeSign = "~";
        CultureInfo.DefaultThreadCurrentCulture = CultureInfo.CurrentCulture = culture;
        if (args[0] == "json") foreach (var line in File.ReadAllLines(args[1])) Reprint(Convert.FromBase64String(line));
        else
        {
            var shardy = new Shardy.Client();
            var ready = new SemaphoreSlim(0);
            shardy.OnConnect += connected => shardy.Handshake();
            shardy.OnReady += () => ready.Release();
            Action connect = () => { shardy.Connect("127.0.0.1", int.Parse(args[1])); ready.Wait(); };
            connect();
            var client = new AwkwardClient(new ShardyConnection(shardy));
            (args[0] == "call" ? Call(client) : Reconnect(client, shardy, connect)).Wait();
        }
    }

    sealed class Counting : SynchronizationContext
    {
        public int Posts;

        public override void Post(SendOrPostCallback work, object state) { Posts++; work(state); }
    }

    static async Task Reconnect(AwkwardClient client, Shardy.Client shardy, Action connect)
    {
        Print(client.Timeout.TotalSeconds);
        client.Timeout = TimeSpan.FromMilliseconds(50);
        var context = new Counting();
        SynchronizationContext.SetSynchronizationContext(context);
        var hanging = client.HangAsync();
        SynchronizationContext.SetSynchronizationContext(null);
        await Fails(hanging);
        Print(context.Posts);

        var closed = new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously);
        shardy.OnDisconnect += reason => closed.SetResult(true);
        shardy.Disconnect();
        await closed.Task;
        await Fails(client.PositiveAsync(1));
        client.Timeout = TimeSpan.FromSeconds(10);
        client.Disconnected();
        await Fails(client.PositiveAsync(1));

        client.OnSay += text => Print(text);
        client.HandleDouble = number => Task.FromResult(number * 2);
        connect();
        client.Connected();
        client.Connected();
        client.SendSay("once");
        Print(await client.AskAsync(4));
    }

    static void Reprint(byte[] json)
    {
        try { Print(Json.Parse(json)); }
        catch (FormatException) { Print(); }
    }

    static async Task Fails(Task call)
    {
        try { await call; }
        catch (FullException full) { Print("full", full.Details.Capacity, full.Details.Message); }
        catch (CallException other) { Print(other.GetType().Name, other.Code); }
    }

    static async Task Call(AwkwardClient client)
    {
        var sent = new Everything
        {
            Text = "\"é😀\n\\",
            Count = -9007199254740991,
            Points = { new List<Point> { new Point { X = double.NegativeInfinity, Y = -0.1 }, null } },
            Scores = { { "a", 1 }, { "b", null } },
            Color = Color.DarkRed2,
            Level = EverythingLevel.High,
            Blob = new byte[] { 0, 255 },
            Pair = new EverythingPair { Item1 = "p", Item2 = 2 },
            Shape = new ShapeCircle { Radius = 1e21 },
            Tree = new Tree { Children = { new Tree { Label = "leaf" } } },
            Extra = new List<object> { true }
        };
        var back = await client.EchoAsync(sent);
        Print(back.Text, back.Count, back.Points[0][0].X, back.Points[0][0].Y, back.Points[0][1], back.Scores["b"], back.Maybe);
        Print(back.Color.ToString(), back.Level.ToString(), (int)back.Blob[1], back.Pair.Item2, ((ShapeCircle)back.Shape).Radius, back.Tree.Children[0].Label, back.Extra);

        var names = await client.ABSummaryXErrorErrorErrorÉAsync(new Names { Class = 1, Class2 = 2, UserId2 = 3, Имя = 4 });
        Print(names.Class, names.Class2, names.UserId, names.UserId2, names.Имя);

        await Fails(client.FailAsync("full"));
        await Fails(client.FailAsync("no"));
        await Fails(client.PositiveAsync(0));

        var heard = new TaskCompletionSource<string>();
        client.OnSay += heard.SetResult;
        client.SendSay("привет");
        Print(await heard.Task);

        Print(await client.AskAsync(1));
        client.Faulted += (route, fault) => Print(route, fault.Message);
        client.HandleDouble = async number =>
        {
            await Task.Yield();
            if (number == 0) throw new FullException(new FullDetails { Capacity = 9 });
            if (number < 0) throw new InvalidOperationException("secret");
            return number * 2;
        };
        foreach (var number in new[] { 21, 0, -1 }) Print(await client.AskAsync(number));

        var waiting = client.HangAsync();
        client.FailPending();
        await Fails(waiting);
    }
}
