using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    /// <summary>The answer to a join.</summary>
    internal sealed class SeatAnswer
    {
        public string RoomId, MemberId, Ticket, Key, Code;
        public object Settings;
        public bool IsSpectator, IsDurable;
    }

    /// <summary>The routes that every type of room has.</summary>
    internal sealed class RoomRoutes
    {
        static readonly Codec<SeatAnswer> Answers = Codec.Tree<SeatAnswer>(ReadAnswer, NeverWritten);
        static readonly Codec<RoomEnd> Ends = Codec.Tree<RoomEnd>(ReadEnd, NeverWritten);

        public readonly Route<object, SeatAnswer> Rejoin;
        public readonly Route<object, object> Leave, Resync, Seated;
        public readonly Route<RoomEnd, object> Left;

        readonly string type;
        readonly Func<string, object, CallException> ownErrors;

        public RoomRoutes(string type, Func<string, object, CallException> ownErrors)
        {
            this.type = type;
            this.ownErrors = ownErrors;
            Rejoin = Join("rejoin");
            Leave = new Route<object, object>(type + ".leave", Codec.None, Codec.None);
            Resync = new Route<object, object>(type + ".resync", Codec.None, Codec.None);
            Seated = new Route<object, object>(type + ".seated", Codec.None, Codec.None);
            Left = new Route<RoomEnd, object>(type + ".left", Ends, Codec.None);
        }

        public Route<object, SeatAnswer> Join(string way) =>
            new Route<object, SeatAnswer>(type + "." + way, Codec.Any, Answers, ReadError);

        /// <summary>The payload of a rejoin. With `again` it takes the seat from no other holder.</summary>
        public static object Claim(string ticket, string holder, bool again)
        {
            var claim = new Dictionary<string, object> { ["holder"] = holder };
            if (ticket != null) claim["ticket"] = ticket;
            if (again) claim["again"] = true;
            return claim;
        }

        CallException ReadError(string code, object fields) =>
            code == RoomException.Tag ? RoomException.Read(fields) : ownErrors?.Invoke(code, fields);

        static object NeverWritten(object value) => throw new NotSupportedException("Only a server sends this");

        static SeatAnswer ReadAnswer(object tree)
        {
            var fields = Values.Fields(tree);
            return new SeatAnswer
            {
                RoomId = Values.As<string>(Values.At(fields, "roomId"), "a room's id"),
                MemberId = Values.As<string>(Values.At(fields, "memberId"), "a member's id"),
                Settings = Values.At(fields, "settings"),
                Ticket = Values.At(fields, "ticket") as string,
                Key = Values.At(fields, "key") as string,
                Code = Values.At(fields, "code") as string,
                IsSpectator = true.Equals(Values.At(fields, "spectator")),
                IsDurable = true.Equals(Values.At(fields, "durable")),
            };
        }

        // The seat is gone whatever the words, so those of a later server are no error.
        static RoomEnd ReadEnd(object tree)
        {
            var fields = Values.Fields(tree);
            var reason = Values.At(fields, "reason") as string;
            var cause = Values.At(fields, "cause") as string;
            return new RoomEnd(
                reason == "Kicked" ? RoomEndReason.Kicked
                    : reason == "Crashed" ? RoomEndReason.Crashed
                    : RoomEndReason.Closed,
                Values.At(fields, "message") as string ?? "",
                cause == "Displaced" ? RoomEndCause.Displaced
                    : cause == "Moved" ? RoomEndCause.Moved
                    : RoomEndCause.None);
        }
    }
}
