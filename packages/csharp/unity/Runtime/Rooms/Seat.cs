using System;

namespace Fiberwire.Internal
{
    /// <summary>One stay in a room, from before the join is sent until the server has let go.</summary>
    internal sealed partial class Seat
    {
        public readonly Room Room;
        /// <summary>Tells the server this room object from another that has the same ticket.</summary>
        public readonly string Holder = Guid.NewGuid().ToString("N");
        /// <summary>The player had the seat before this object did.</summary>
        public bool IsRejoin;

        readonly RoomDesk desk;
        readonly Client client;
        /// <summary>The join, while it waits for the first state. Later, calls that wait for the seat.</summary>
        readonly WaitingLine line;
        /// <summary>The rejoin or the leave that is under way.</summary>
        IDisposable errand;
        string ticket;
        bool countsAsDurable, isVacated;

        public Seat(RoomDesk desk, Room room)
        {
            this.desk = desk;
            client = desk.Client;
            Room = room;
            room.Seat = this;
            mirror = room.Root == null ? null : new Mirror(room.Root);
            report = client.Report;
            line = new WaitingLine(client, () => Answer == null
                ? new CallException("timeout", "The room sent no state in time")
                : new CallException("unavailable", "The client is not yet back in the room"));
        }

        /// <summary>Null until the join has succeeded.</summary>
        public SeatAnswer Answer { get; private set; }

        public RoomEnd End { get; private set; }

        /// <summary>The session was lost, and no later one has the seat yet.</summary>
        public bool IsAway { get; private set; }

        public bool IsOpen => Answer != null && End == null;

        public bool IsConnected => IsOpen && !IsAway && client.State == ClientState.Connected;

        bool MustWait => IsAway && client.HasSession;

        /// <summary>The join has succeeded. With a ticket, the seat outlasts its session from here on.</summary>
        public void Open(SeatAnswer answer)
        {
            Answer = answer;
            HandOver();
            if (End != null) return;
            desk.Entered();
            ticket = answer.Ticket;
            if (ticket == null) return;
            desk.Tickets.Save(ticket);
            countsAsDurable = answer.IsDurable;
            if (countsAsDurable) client.DurableSeats++;
        }

        public void Request<TPayload, TResult>(
            Route<TPayload, TResult> route, TPayload payload, CallOptions options, Outcome<TResult> outcome)
        {
            // The game has the room by now, so what is held comes before the answer, even within this Poll.
            isHandedOver = true;
            // After the end, the call would go to whichever room came next.
            if (End != null) outcome.Fail(new CallException("unavailable", "No longer in the room: " + End.Message));
            else if (MustWait) RequestLater(route, payload, options, outcome);
            else
            {
                Action<TResult> answered = result =>
                {
                    CatchUp();
                    outcome.Succeed(result);
                };
                client.Call(route, payload, options, answered, outcome.Fail);
            }
        }

        public bool Send<TPayload, TResult>(Route<TPayload, TResult> route, TPayload payload) =>
            End == null && (MustWait ? SendLater(route, payload) : client.Send(route, payload));

        /// <summary>Ends at once, and tells the server in the background.</summary>
        public void Leave() => GiveUp(new RoomEnd(RoomEndReason.Left, "The client left the room"));

        /// <summary>The join failed, and the server is not told. Its pushes may be for a seat that it gave.</summary>
        public void Abandon()
        {
            if (End != null) return;
            Held.MoveTo(desk.Unclaimed);
            Finish(new RoomEnd(RoomEndReason.Disconnected, "The join failed"));
        }

        public void TakenAway(RoomEnd why)
        {
            // A seat's snapshot comes first, so this was of an earlier seat that nobody took up.
            if (Answer == null && !HasState) Held.Clear();
            // A leave that is on its way must not meet the next seat, so its answer is what frees the desk.
            else if (End == null) Finish(why);
        }

        public void SessionEnded()
        {
            if (ticket == null || client.State == ClientState.Closed)
            {
                Finish(new RoomEnd(RoomEndReason.Disconnected, desk.NoSession().Message));
                DeliverHeld();
                return;
            }
            IsAway = true;
            errand?.Dispose();
            line.Release();
        }

        /// <summary>Asks for the seat back. One that is held has to be taken back before it can be given up.</summary>
        public void SessionStarted()
        {
            if (!IsAway) return;
            var claim = RoomRoutes.Claim(ticket, Holder, true);
            if (Answer.IsDurable) Insist(desk.Routes.Rejoin, claim, null, Retries.OfDurableRejoin, Returned);
            else Insist(desk.Routes.Rejoin, claim, null, Retries.OfRejoin, Returned);
        }

        // A call that waits is written now, as the game may change its payload and use it again.
        static Route<byte[], TResult> Written<TPayload, TResult>(Route<TPayload, TResult> route) =>
            new Route<byte[], TResult>(route.Name, Codec.Bytes, route.Result, route.Errors);

        bool SendLater<TPayload, TResult>(Route<TPayload, TResult> route, TPayload payload)
        {
            var bytes = Failures.Write(route.Payload, route.Name, payload);
            return line.Add(default(CallOptions), _ => Send(Written(route), bytes), _ => { });
        }

        void RequestLater<TPayload, TResult>(
            Route<TPayload, TResult> route, TPayload payload, CallOptions options, Outcome<TResult> outcome)
        {
            try
            {
                var bytes = Failures.Write(route.Payload, route.Name, payload);
                line.Add(options, rest => Request(Written(route), bytes, rest, outcome), outcome.Fail);
            }
            catch (CallException failure)
            {
                outcome.Fail(failure);
            }
        }

        void Returned(Exception refusal)
        {
            if (refusal != null)
            {
                Finish(Retries.EndAfter(refusal));
                return;
            }
            IsAway = false;
            if (End != null) SendLeave();
            line.Release();
        }

        void GiveUp(RoomEnd why)
        {
            if (End != null) return;
            End = why;
            Held.Clear();
            if (ticket != null) desk.Tickets.Forget(ticket);
            if (!IsAway) SendLeave();
            Announce();
        }

        void SendLeave() => Insist(desk.Routes.Leave, null, TimeSpan.FromDays(1), Retries.OfLeave, _ => Finish(End));

        void Insist<TResult>(
            Route<object, TResult> route, object payload, TimeSpan? timeout,
            Func<Exception, int, long?> pauseAfter, Action<Exception> concluded)
        {
            var options = new CallOptions { Timeout = timeout };
            var insistence = new Insistence<TResult>(client, route, payload, options, pauseAfter, concluded);
            errand = insistence;
            insistence.Ask();
        }

        /// <summary>Ends without telling the server, and makes way for the next seat.</summary>
        void Finish(RoomEnd why)
        {
            if (isVacated) return;
            isVacated = true;
            errand?.Dispose();
            if (countsAsDurable) client.DurableSeats--;
            desk.Vacate(this);
            if (End == null)
            {
                End = why;
                if (ticket != null && !why.SeatMayBeHeld) desk.Tickets.Forget(ticket);
                Announce();
            }
            desk.Settled();
        }

        void Announce()
        {
            if (!isHolding) RaiseEnded();
            line.Release();
        }
    }
}
