namespace Fiberwire
{
    /// <summary>Why a client is no longer in a room.</summary>
    public enum RoomEndReason
    {
        /// <summary>The client called Leave.</summary>
        Left,
        /// <summary>The room took the seat away.</summary>
        Kicked,
        /// <summary>The room closed.</summary>
        Closed,
        /// <summary>The room failed, or its node is out of reach.</summary>
        Crashed,
        /// <summary>The client closed, or its session was lost and the seat could not be had back.</summary>
        Disconnected,
        /// <summary>The room's state does not fit the client's classes.</summary>
        BadState,
    }

    /// <summary>What lies behind a <see cref="RoomEndReason"/>.</summary>
    public enum RoomEndCause
    {
        /// <summary>Nothing more is known.</summary>
        None,
        /// <summary>Another connection has taken the seat over.</summary>
        Displaced,
        /// <summary>The server moved the client to another room.</summary>
        Moved,
        /// <summary>The seat was gone after a lost session.</summary>
        SeatGone,
    }

    /// <summary>How a stay in a room ended.</summary>
    public sealed class RoomEnd
    {
        internal RoomEnd(RoomEndReason reason, string message, RoomEndCause cause = RoomEndCause.None)
        {
            Reason = reason;
            Message = message;
            Cause = cause;
        }

        /// <summary>Why it ended.</summary>
        public RoomEndReason Reason { get; }

        /// <summary>What lies behind the reason.</summary>
        public RoomEndCause Cause { get; }

        /// <summary>The room's own words, or a description.</summary>
        public string Message { get; }

        // Crashed is also what a node says when it is cut off from the room's.
        internal bool SeatMayBeHeld =>
            Cause == RoomEndCause.None
                ? Reason == RoomEndReason.Disconnected
                    || Reason == RoomEndReason.BadState
                    || Reason == RoomEndReason.Crashed
                : Cause == RoomEndCause.Displaced;

        /// <summary>The reason, the cause and the message.</summary>
        public override string ToString() =>
            Reason + (Cause == RoomEndCause.None ? "" : " (" + Cause + ")") + ": " + Message;
    }
}
