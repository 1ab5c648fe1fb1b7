using System;
using System.Collections.Generic;
using System.Threading.Tasks;
using Fiberwire.Internal;

namespace Fiberwire
{
    /// <summary>One stay in a room. Generated code derives a class with the room's state, calls and pushes.</summary>
    public abstract class Room
    {
        internal readonly StateNode Root;
        internal readonly Dictionary<string, RoomPush> Pushes = new Dictionary<string, RoomPush>();
        internal Seat Seat;

        /// <summary>A room with no state.</summary>
        protected Room() { }

        /// <summary>A room that keeps this state in step with the server's.</summary>
        protected Room(StateNode state)
        {
            Root = state;
        }

        /// <summary>Raised once, when the client is no longer in the room.</summary>
        public event Action<RoomEnd> Ended;

        /// <summary>Raised after each snapshot or patch, and after the state's own events.</summary>
        public event Action StateChanged;

        /// <summary>The room's id.</summary>
        public string Id => Seat?.Answer?.RoomId;

        /// <summary>What the room knows this player as. It stays the same through a rejoin.</summary>
        public string MemberId => Seat?.Answer?.MemberId;

        /// <summary>The room's key, or null.</summary>
        public string Key => Seat?.Answer?.Key;

        /// <summary>The room's code, or null.</summary>
        public string Code => Seat?.Answer?.Code;

        /// <summary>Whether the seat is a spectator's.</summary>
        public bool IsSpectator => Seat?.Answer?.IsSpectator == true;

        /// <summary>False while the connection is cut or the room asks for its seat back, and after the end.</summary>
        public bool IsConnected => Seat != null && Seat.IsConnected;

        /// <summary>Why the stay has ended, or null while it lasts. The last state stays readable.</summary>
        public RoomEnd End => Seat?.End;

        /// <summary>The room's settings, as a tree.</summary>
        protected object SettingsData => Seat?.Answer?.Settings;

        /// <summary>Ends the stay at once, and gives the seat up. Disposing the client does not give it up.</summary>
        public void Leave() => Seat?.Leave();

        /// <summary>Calls the room. After the end it fails with "unavailable".</summary>
        protected Task<TResult> RequestAsync<TPayload, TResult>(
            Route<TPayload, TResult> route, TPayload payload, CallOptions options)
        {
            var outcome = new Outcome<TResult>();
            Joined.Request(route, payload, options, outcome);
            return outcome.Task;
        }

        /// <summary>Sends the room a command. False after the end, or if there is no session.</summary>
        protected bool Send<TPayload, TResult>(Route<TPayload, TResult> route, TPayload payload) =>
            Joined.Send(route, payload);

        /// <summary>Names a route that the room pushes to. Call it in the constructor, once for each.</summary>
        protected void On<TPayload, TResult>(Route<TPayload, TResult> route, Action<TPayload> listener) =>
            Pushes.Add(route.Name, new RoomPush<TPayload, TResult>(route, listener));

        internal void RaiseStateChanged() => StateChanged?.Invoke();

        internal void RaiseEnded() => Ended?.Invoke(End);

        Seat Joined => Seat ?? throw new InvalidOperationException("A room comes from a join");
    }
}
