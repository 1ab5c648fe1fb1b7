using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    /// <summary>
    /// One attempt to get a seat and its first state. A join that fails leaves no seat. A rejoin never gives one up,
    /// as the player had it before.
    /// </summary>
    internal sealed class Entrance
    {
        // The server waits a while for a durable room that is between owners, and a lease outlasts one such wait.
        const int WaitsForOwner = 2;

        readonly RoomDesk desk;
        readonly Seat seat;
        readonly Action<Room> done;
        readonly Action<Exception> failed;
        CallOptions options;

        public Entrance(RoomDesk desk, Seat seat, CallOptions options, Action<Room> done, Action<Exception> failed)
        {
            this.desk = desk;
            this.seat = seat;
            this.options = options;
            this.done = done;
            this.failed = failed;
        }

        public void Join(string way, Dictionary<string, object> payload)
        {
            // The server bounds a wait in its queue.
            if (way == "queue" && options.Timeout == null) options.Timeout = TimeSpan.FromDays(1);
            var wantsCode = way == "create" && true.Equals(Values.At(payload, "code"));
            Call(desk.Routes.Join(way), payload, Fail, answer =>
            {
                // An older server passes over the field that it does not know, and makes a public room.
                if (wantsCode && answer.Code == null) Fail(Unavailable("This server gives rooms no codes"));
                else Answered(answer);
            });
        }

        /// <summary>Asks for the session's own seat, or else the stored ticket's, or else the user's.</summary>
        public void Rejoin()
        {
            BeginRejoin();
            var ticket = desk.Tickets.Read();
            if (ticket != null) Insist(ticket, WaitsForOwner);
            // Most who have no ticket have no seat, and must be able to start while some node is out of reach.
            else Claim(null, false, failure => Fail(IsUnavailable(failure) ? NoSeat() : failure));
        }

        /// <summary>Asks for the seat that the server has given the session.</summary>
        public void TakeUp()
        {
            BeginRejoin();
            Claim(null, true, Fail);
        }

        void BeginRejoin()
        {
            seat.IsRejoin = true;
            desk.Unclaimed.MoveTo(seat.Held);
        }

        void Insist(string ticket, int triesLeft) => Claim(ticket, false, failure =>
        {
            var isSpent = RoomException.Is(failure, RoomRefusal.NotFound);
            if (isSpent) desk.Tickets.Forget(ticket);
            if (triesLeft > 0 && IsUnavailable(failure)) Insist(ticket, triesLeft - 1);
            // AlreadySeated: the session has a seat of its own, which is not the ticket's.
            else if (isSpent || RoomException.Is(failure, RoomRefusal.AlreadySeated)) Claim(null, false, Fail);
            else Fail(failure);
        });

        void Claim(string ticket, bool again, Action<Exception> refused) =>
            Call(desk.Routes.Rejoin, RoomRoutes.Claim(ticket, seat.Holder, again), refused, Answered);

        void Call(Route<object, SeatAnswer> route, object payload, Action<Exception> refused, Action<SeatAnswer> given)
        {
            try
            {
                desk.Client.Call(route, payload, options, given, refused);
            }
            catch (Exception failure)
            {
                Fail(failure);
            }
        }

        void Answered(SeatAnswer answer) => seat.AwaitState(options, _ => Conclude(answer), Fail);

        void Conclude(SeatAnswer answer)
        {
            var end = seat.End;
            if (end?.Reason == RoomEndReason.BadState) Fail(new CallException("bad_payload", end.Message));
            else if (end?.Reason == RoomEndReason.Disconnected) Fail(desk.NoSession());
            else if (!seat.HasState) Fail(new RoomException(RoomRefusal.Closed, end.Message));
            else
            {
                seat.Open(answer);
                done(seat.Room);
                desk.Settled();
            }
        }

        void Fail(Exception failure)
        {
            if (!seat.IsRejoin && IsInDoubt(failure) && desk.Client.HasSession) seat.Leave();
            else seat.Abandon();
            var isNoSeat =
                RoomException.Is(failure, RoomRefusal.NotFound) || RoomException.Is(failure, RoomRefusal.Closed);
            if (seat.IsRejoin && isNoSeat) done(null);
            else failed(failure);
        }

        // After these the server may have given a seat all the same.
        static bool IsInDoubt(Exception failure)
        {
            switch ((failure as CallException)?.Code)
            {
                case null:
                case "timeout":
                case "bad_payload":
                case "overloaded":
                case "unavailable":
                case "internal":
                    return true;
                default:
                    return false;
            }
        }

        static bool IsUnavailable(Exception failure) => (failure as CallException)?.Code == "unavailable";

        static Exception Unavailable(string message) => new CallException("unavailable", message);

        static Exception NoSeat() => new RoomException(RoomRefusal.NotFound);
    }
}
