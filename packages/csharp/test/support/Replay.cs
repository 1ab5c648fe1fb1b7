// Applies the state messages in a file, one on each line, and prints what it holds after each. An empty line starts anew.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using Fiberwire;

static class Replay
{
    static int events;

    static void Main(string[] args)
    {
        var output = File.Create(args[1]);
        Mirror mirror = null, oldMirror = null;
        OldWorld old = null;
        World world = null;
        Func<object> told = null;
        foreach (var line in File.ReadLines(args[0]))
        {
            if (line == "")
            {
                mirror = new Mirror(world = new World());
                oldMirror = new Mirror(old = new OldWorld());
                told = null;
                continue;
            }
            var bytes = Convert.FromBase64String(line);
            var report = new Dictionary<string, object>();
            events = 0;
            try
            {
                if (mirror.Apply(bytes, 0, bytes.Length) & oldMirror.Apply(bytes, 0, bytes.Length))
                {
                    mirror.RaiseEvents(fault => throw fault);
                    report["told"] = (told = told ?? Follow(world))();
                    report["old"] = old.Places();
                    report["events"] = (double)events;
                }
                else report["gap"] = true;
            }
            catch (FormatException fault) { report["bad"] = fault.Message; }
            var text = Json.Print(report);
            output.Write(text, 0, text.Length);
            output.WriteByte(10);
        }
        output.Close();
    }

    // Each copy is read once and then kept by events alone, so a missing event leaves it wrong.
    static Func<object> Follow(World world) =>
        Fields(world, Field("players", world.Players, Players), Field("bench", world.Bench, Players),
            Field("pile", world.Pile, Cards), Field("rows", world.Rows, rows => List(rows, row => List(row, Leaf))),
            Field("codes", world.Codes, codes => Map(codes, Leaf)));

    static Func<object> Players(StateMap<Player> players) =>
        Map(players, one => Fields(one, Field("x", one.X, x => Leaf((double)x)), Field("score", one.Score, Leaf),
            Field("mood", one.Mood, Leaf, true), Field("cards", one.Cards, Cards),
            Field("pet", one.Pet, pet => Fields(pet, Field("isFed", pet.IsFed, Leaf)))));

    static Func<object> Cards(StateList<Card> cards) =>
        List(cards, card => Fields(card, Field("rank", card.Rank, Leaf), Field("note", card.Note, Leaf)));

    static Func<object> Leaf<T>(T value) => () => value;

    static Func<object> UntilUpdated(StateNode node, Func<object> read)
    {
        object known = null;
        node.Updated += () => { events++; known = null; };
        return () => known ?? (known = read());
    }

    static Func<object> Fields(StateObject node, params Action<Dictionary<string, object>>[] fields) =>
        UntilUpdated(node, () =>
        {
            var tree = new Dictionary<string, object>();
            foreach (var write in fields) write(tree);
            return tree;
        });

    static Action<Dictionary<string, object>> Field<T>(
        string name, StateField<T> field, Func<T, Func<object>> follow, bool keepsNull = false)
    {
        var last = field.Value;
        var copy = last != null || keepsNull ? follow(last) : null;
        field.Changed += (value, previous) =>
        {
            // A subscriber that came with this very message has read the new value already.
            if (!Equals(previous, last) && !Equals(value, last)) throw new Exception("Wrong previous value");
            if (!Equals(value, last)) copy = value != null || keepsNull ? follow(value) : null;
            last = value;
        };
        return tree => { if (copy != null) tree[name] = copy(); };
    }

    static Func<object> Map<T>(StateMap<T> map, Func<T, Func<object>> follow)
    {
        var copies = new Dictionary<string, Func<object>>();
        var gone = new HashSet<object>();
        map.Added += (key, value) =>
        {
            copies.Add(key, follow(value));
            if (value is StateObject) (value as StateObject).Removed += () => gone.Add(value);
        };
        map.Changed += (key, value) => copies[key] = value is StateNode ? copies[key] : follow(value);
        map.Removed += (key, value) =>
        {
            if (!copies.Remove(key)) throw new Exception("Removed what was not added");
            if (value is StateObject && !gone.Remove(value)) throw new Exception("An object was not told of its end");
        };
        return UntilUpdated(map, () => copies.ToDictionary(entry => entry.Key, entry => entry.Value()));
    }

    static Func<object> List<T>(StateList<T> list, Func<T, Func<object>> follow)
    {
        var copies = new List<Func<object>>();
        list.Added += (index, value) => copies.Insert(index, follow(value));
        list.Changed += (index, value) => copies[index] = value is StateNode ? copies[index] : follow(value);
        list.Removed += (index, _) => copies.RemoveAt(index);
        return UntilUpdated(list, () => copies.Select(copy => copy()).ToList());
    }
}
