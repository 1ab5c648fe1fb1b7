// Plays the lair through generated code, and prints one JSON value for each outcome.
using System;
using System.Collections.Generic;
using System.Text;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;
using Fiberwire.Lair;

static class NativeProgram
{
    static LairClient client;

    static void Print(params object[] values) =>
        Console.WriteLine(Encoding.UTF8.GetString(Json.Print(new List<object>(values))));

    static void Until(Func<bool> isDone)
    {
        for (var frames = 0; !isDone(); frames++)
        {
            if (frames == 5000) throw new TimeoutException();
            client.Poll();
            Thread.Sleep(2);
        }
    }

    static T Wait<T>(Task<T> task)
    {
        Until(() => task.IsCompleted);
        return task.GetAwaiter().GetResult();
    }

    static void Fails(Task task)
    {
        Until(() => task.IsCompleted);
        var failure = (CallException)task.Exception.InnerException;
        Print(failure.GetType().Name, failure.Code, (failure as FullException)?.Details.Capacity);
    }

    static void Main(string[] args)
    {
        using (client = new LairClient(args[0]))
        {
            Call();
            Play();
        }
    }

    static void Call()
    {
        var back = Wait(client.EchoAsync(new Everything
        {
            Count = -9007199254740991,
            Blob = new byte[] { 0, 255 },
            Pair = new EverythingPair(),
            Shape = new ShapeCircle { Radius = 1.5 },
            Tree = new Tree()
        }));
        Print(back.Count, (int)back.Blob[1], ((ShapeCircle)back.Shape).Radius);
        Fails(client.FailAsync("full"));
        Fails(client.FailAsync("no"));

        var stream = client.WatchCount(7, point => Print(point.X, point.Y));
        Until(() => stream.Completion.IsCompleted);

        client.OnSay += text => Print(text);
        client.SendSay("hello");
        client.HandleDouble((number, cancellation) =>
            number == 0 ? throw new FullException(new FullDetails { Capacity = 9 }) : Task.FromResult(number * 2));
        Print(Wait(client.AskAsync(21)), Wait(client.AskAsync(0)));
    }

    static void Play()
    {
        var settings = new DenSettings { Mode = DenSettingsMode.Team, Size = 2 };
        Fails(client.Den.JoinByIdAsync("none", new DenJoin { Name = "ada" }));
        Fails(client.Den.CreateAsync(new DenJoin { Name = "eve" }, settings, isPrivate: true));

        var listed = new List<DenListing>();
        client.Den.WatchList(list => listed = list, filter: new DenFilter { Mode = DenSettingsMode.Team });
        var room = Wait(client.Den.JoinOrCreateAsync(join: new DenJoin { Name = "ada" }, settings: settings));
        Until(() => listed.Count == 1);
        DenSettings same = listed[0].Settings;
        Print(listed[0].Id == room.Id, same.Size, listed[0].Metadata.Round, room.Settings.Mode.ToString());
        Print(Wait(client.Den.ListAsync(metadata: new DenMetadataFilter { Round = 2 })).Count);

        var state = room.State;
        Action show = () => Print(state.Count, state.X, state.Y, state.Ratio, state.Open, state.Title,
            state.Phase.ToString(), state.Spot?.X, state.Boss?.Hp, state.Units["a"].Secret, state.Grid[0][1]);
        show();
        state.CountChanged += (count, before) => Print(count, before);
        client.HandleDenSure(cancellation => Task.FromResult(true));
        var dealt = Wait(room.HitAsync(new Unit { Hp = 5 }));
        Until(() => state.Boss != null);
        Print(dealt);
        show();

        string heard = null;
        room.OnHeard += text => heard = text;
        room.SendShout("hey");
        Until(() => heard != null);
        Print(heard);
    }
}
