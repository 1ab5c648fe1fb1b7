// Plays the arena of `npm start` in a terminal.
using System;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;
using Fiberwire.Arena;

static class Player
{
    // The room takes one move from each player in each of its steps.
    const int StepMillis = 50;

    static ArenaRoom room;
    static long moves;
    static int headingX, headingY;
    static string news = "Steer with the arrows or WASD, and stop with space. Q quits, L leaves the room.";

    static int Main(string[] args)
    {
        var name = args.Length > 0 ? args[0] : "mono";
        var url = args.Length > 1 ? args[1] : "ws://127.0.0.1:3000";
        var options = new ClientOptions { Tickets = new FileTickets("data/tickets/" + Uri.EscapeDataString(name)) };
        using (var client = new ArenaClient(url, options))
        {
            var joining = Join(client, name);
            for (; room?.End == null; Thread.Sleep(StepMillis))
            {
                // Every callback, and the code after each await, runs in here.
                client.Poll();
                if (joining.IsFaulted)
                {
                    Console.Error.WriteLine("Could not join: " + joining.Exception.InnerException.Message);
                    return 1;
                }
                if (room == null) continue;
                if (!Obey(Terminal.NextKey())) return 0;
                Steer();
                Terminal.Show(Field.Draw(room) + (room.IsConnected ? news : "Reconnecting..."));
            }
        }
        return 0;
    }

    static async Task Join(ArenaClient client, string name)
    {
        room = await client.Arena.RejoinAsync();
        if (room != null) news = "Welcome back.";
        else room = await client.Arena.JoinOrCreateAsync(new ArenaJoin { Name = name });

        room.State.Players.Removed += (id, player) => news = player.Name + " has left.";
        room.OnCollected += gem => news = "A gem worth " + gem.Worth + " was collected.";
        room.Ended += end => Console.WriteLine(end.Reason == RoomEndReason.Left ? "You have left." : end.Message);
    }

    /// <summary>False to quit, which keeps the seat for the next launch.</summary>
    static bool Obey(char key)
    {
        switch (key)
        {
            case 'w': Head(0, -1); break;
            case 'a': Head(-1, 0); break;
            case 's': Head(0, 1); break;
            case 'd': Head(1, 0); break;
            case ' ': Head(0, 0); break;
            case 'l': room.Leave(); return false;
            case 'q': return false;
        }
        return true;
    }

    static void Head(int x, int y)
    {
        headingX = x;
        headingY = y;
    }

    static void Steer()
    {
        if (!room.IsConnected || (headingX == 0 && headingY == 0)) return;
        room.SendMove(new ArenaMovePayload { Number = ++moves, X = headingX, Y = headingY });
    }
}
