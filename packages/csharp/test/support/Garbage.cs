// Follows a room whose patches change only numbers, and prints what that allocates once play is steady.
using System;
using System.Threading;
using Fiberwire.Herd;

static class Garbage
{
    static void Main(string[] args)
    {
        var client = new HerdClient(args[0]);
        var joining = client.Herd.JoinOrCreateAsync();
        while (!joining.IsCompleted) Frame(client);
        var room = joining.Result;
        var patches = 0;
        var changes = 0L;
        var sum = 0d;
        room.StateChanged += () => patches++;
        room.State.Units.Added += (id, unit) =>
        {
            unit.Updated += () => sum += unit.X + unit.Heading;
            unit.HealthChanged += (health, before) => changes++;
            unit.TargetChanged += (target, before) => changes++;
        };
        room.State.Scores.Changed += (id, score) => changes++;
        room.State.Cells.Changed += (index, cell) => changes++;

        // Long enough for heartbeats both ways, in the warm-up and in the measurement.
        var count = int.Parse(args[1]);
        Action play = () =>
        {
            for (changes = patches = 0; patches < count; Frame(client))
            {
                foreach (var unit in room.State.Units) sum += unit.Value.X;
                foreach (var cell in room.State.Cells) sum += cell;
            }
        };
        play();
        GC.Collect();
        var heapBefore = GC.GetTotalMemory(false);
        var collectionsBefore = GC.CollectionCount(0);
        var ownBefore = GC.GetAllocatedBytesForCurrentThread();
        play();
        var own = GC.GetAllocatedBytesForCurrentThread() - ownBefore;
        var all = GC.GetTotalMemory(false) - heapBefore;
        var collections = GC.CollectionCount(0) - collectionsBefore;
        Console.WriteLine($"{{\"changes\":{changes},\"gameThread\":{own},\"allThreads\":{all},\"collections\":{collections}}}");
    }

    static void Frame(HerdClient client)
    {
        client.Poll();
        Thread.Sleep(2);
    }
}
