using System;

namespace Fiberwire
{
    /// <summary>Why a client got no seat.</summary>
    public enum RoomRefusal
    {
        /// <summary>A reason that this client does not know.</summary>
        Unknown,
        /// <summary>No open room has that id, key or code.</summary>
        NotFound,
        /// <summary>The room is full.</summary>
        Full,
        /// <summary>The room is locked.</summary>
        Locked,
        /// <summary>The room ended during the join.</summary>
        Closed,
        /// <summary>The client has a seat in this type of room, or waits for one.</summary>
        AlreadySeated,
        /// <summary>The server has no space for another room.</summary>
        TooManyRooms,
        /// <summary>Too many are waiting for a match.</summary>
        QueueFull,
        /// <summary>No match was found in time.</summary>
        NoMatch,
        /// <summary>The server gave the join up, as when the same user queues again.</summary>
        Cancelled,
        /// <summary>The room is stored, but the server cannot restore it.</summary>
        Unreadable,
    }

    /// <summary>A client got no seat. Its code is "RoomError".</summary>
    public sealed class RoomException : CallException
    {
        internal const string Tag = "RoomError";

        internal RoomException(RoomRefusal reason, string message = null) : base(Tag, message ?? reason.ToString())
        {
            Reason = reason;
        }

        /// <summary>Why there was no seat.</summary>
        public RoomRefusal Reason { get; }

        internal static RoomException Read(object tree)
        {
            var fields = Values.Fields(tree);
            var reason = Values.As<string>(Values.At(fields, "reason"), "a reason");
            return new RoomException(RefusalNamed(reason), Values.At(fields, "message") as string);
        }

        internal static bool Is(Exception failure, RoomRefusal reason) =>
            failure is RoomException refusal && refusal.Reason == reason;

        static RoomRefusal RefusalNamed(string name)
        {
            switch (name)
            {
                case "NotFound": return RoomRefusal.NotFound;
                case "Full": return RoomRefusal.Full;
                case "Locked": return RoomRefusal.Locked;
                case "Closed": return RoomRefusal.Closed;
                case "AlreadySeated": return RoomRefusal.AlreadySeated;
                case "TooManyRooms": return RoomRefusal.TooManyRooms;
                case "QueueFull": return RoomRefusal.QueueFull;
                case "NoMatch": return RoomRefusal.NoMatch;
                case "Cancelled": return RoomRefusal.Cancelled;
                case "Unreadable": return RoomRefusal.Unreadable;
                default: return RoomRefusal.Unknown;
            }
        }
    }
}
