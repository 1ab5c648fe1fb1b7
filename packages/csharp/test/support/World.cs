// The World of the state property test, twice: whole, and as an older client that knows less of it.
using System.Collections.Generic;
using Fiberwire;

sealed class Card : StateObject
{
    public readonly StateField<long> Rank;
    public readonly StateField<string> Note;

    public Card()
    {
        Rank = Field("rank", StateTypes.Integer);
        Note = OptionalField("note", StateTypes.String);
    }
}

sealed class Pet : StateObject
{
    public readonly StateField<bool> IsFed;

    public Pet() { IsFed = Field("isFed", StateTypes.Boolean); }
}

sealed class Player : StateObject
{
    public readonly StateField<float> X;
    public readonly StateField<double> Score;
    public readonly StateField<object> Mood;
    public readonly StateField<Pet> Pet;
    public readonly StateField<StateList<Card>> Cards;

    public Player()
    {
        Cards = OptionalField("cards", StateTypes.List(StateTypes.Object(() => new Card())));
        X = Field("x", StateTypes.Float32);
        Score = Field("score", StateTypes.Number);
        Mood = Field("mood", StateTypes.Leaf(tree => tree));
        Pet = OptionalField("pet", StateTypes.Object(() => new Pet()));
    }
}

sealed class World : StateObject
{
    public readonly StateField<StateMap<Player>> Players, Bench;
    public readonly StateField<StateList<Card>> Pile;
    public readonly StateField<StateList<StateList<long>>> Rows;
    public readonly StateField<StateMap<long>> Codes;

    public World()
    {
        var players = StateTypes.Map(StateTypes.Object(() => new Player()));
        Players = Field("players", players);
        Bench = Field("bench", players);
        Pile = Field("pile", StateTypes.List(StateTypes.Object(() => new Card())));
        Rows = Field("rows", StateTypes.List(StateTypes.List(StateTypes.Integer)));
        Codes = Field("codes", StateTypes.Map(StateTypes.Integer));
    }
}

sealed class OldPlayer : StateObject
{
    public readonly StateField<double> X;

    public OldPlayer()
    {
        X = Field("x", StateTypes.Number);
        OptionalField("hat", StateTypes.Nullable(StateTypes.Integer));
    }
}

sealed class OldWorld : StateObject
{
    readonly StateField<StateMap<OldPlayer>> bench;

    public OldWorld() { bench = Field("bench", StateTypes.Map(StateTypes.Object(() => new OldPlayer()))); }

    public object Places()
    {
        var places = new Dictionary<string, object>();
        foreach (var entry in bench.Value) places[entry.Key] = entry.Value.X.Value;
        return places;
    }
}
