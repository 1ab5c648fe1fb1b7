using System;
using System.Linq;
using System.Text;
using Fiberwire.Arena;

/// <summary>Draws what is in sight: @ is the player, * and $ are gems, and letters are the others.</summary>
static class Field
{
    const int Columns = 61, Rows = 19;
    // The server sends only what is within this distance.
    const float Sight = 600;

    public static string Draw(ArenaRoom room)
    {
        var state = room.State;
        if (!state.Bodies.TryGetValue(room.MemberId, out var me)) return "";
        var rows = Enumerable.Range(0, Rows).Select(_ => new string('.', Columns).ToCharArray()).ToArray();
        Action<float, float, char> plot = (x, y, mark) =>
        {
            var column = Cell(x - me.X, Columns);
            var row = Cell(y - me.Y, Rows);
            if (column >= 0 && column < Columns && row >= 0 && row < Rows) rows[row][column] = mark;
        };
        foreach (var gem in state.Gems.Values) plot(gem.X, gem.Y, gem.Worth > 1 ? '$' : '*');
        foreach (var body in state.Bodies) plot(body.Value.X, body.Value.Y, state.Players[body.Key].Name[0]);
        plot(me.X, me.Y, '@');

        var text = new StringBuilder();
        foreach (var row in rows) text.Append(row).Append('\n');
        var mine = state.Players[room.MemberId];
        var best = state.Players.Values.OrderByDescending(player => player.Score).First();
        return text + $"{mine.Name} at {me.X:0},{me.Y:0} has {mine.Score}. {best.Name} leads with {best.Score}.\n";
    }

    static int Cell(float distance, int cells) => (int)Math.Round((distance / Sight + 1) / 2 * (cells - 1));
}
