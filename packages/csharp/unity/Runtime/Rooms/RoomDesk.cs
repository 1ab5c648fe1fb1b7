using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    /// <summary>A client's dealings with one type of room: it has the one seat, and passes the pushes to it.</summary>
    internal sealed class RoomDesk
    {
        public readonly Client Client;
        public readonly RoomRoutes Routes;
        public readonly TicketKeeper Tickets;
        /// <summary>Pushes for a seat that the server gave, and that nobody has taken up.</summary>
        public readonly HeldPushes Unclaimed = new HeldPushes();

        readonly Func<Room> makeRoom;
        readonly WaitingLine line;
        /// <summary>From before its join is sent until no more of its pushes can arrive.</summary>
        Seat seat;
        Action<Room> seated;
        bool isSeatGiven;

        public RoomDesk(Client client, string type, Func<Room> makeRoom, Func<string, object, CallException> errors)
        {
            Client = client;
            Routes = new RoomRoutes(type, errors);
            Tickets = new TicketKeeper(client, type);
            this.makeRoom = makeRoom;
            line = new WaitingLine(client, () => new CallException("timeout", "The last seat is not settled yet"));

            // Only a room object knows its routes, and pushes may come before the first join.
            var pushes = makeRoom().Pushes;
            foreach (var push in pushes.Values) push.Forward(client, payload => Hear(push.Name, payload));
            if (!pushes.ContainsKey(Routes.Seated.Name)) client.On(Routes.Seated, _ => NoteGivenSeat());
            client.On(Routes.Left, TakenAway);
            client.OnBytes(type, (bytes, offset, count) => seat?.Sync(bytes, offset, count));
            client.SessionStarted += () => seat?.SessionStarted();
            client.SessionEnded += SessionEnded;
            client.StateChanged += state =>
            {
                if (state == ClientState.Closed) SessionEnded();
            };
        }

        public void Join(
            string way, Dictionary<string, object> payload, CallOptions options,
            Action<Room> done, Action<Exception> failed)
        {
            if (seat == null) Begin(options, done, failed).Join(way, payload);
            else if (seat.End == null) failed(AlreadySeated());
            else Wait(options, rest => Join(way, payload, rest, done, failed), failed);
        }

        public void Rejoin(CallOptions options, Action<Room> done, Action<Exception> failed)
        {
            if (seat == null) Begin(options, done, failed).Rejoin();
            else if (seat.IsOpen) done(seat.Room);
            else Wait(options, rest => Rejoin(rest, done, failed), failed);
        }

        public void OnSeated(Action<Room> listener)
        {
            seated = listener;
            TakeUpSoon();
        }

        /// <summary>The session's seat is now this client's, whoever gave it.</summary>
        public void Entered()
        {
            isSeatGiven = false;
            Unclaimed.Clear();
        }

        public void Vacate(Seat leaving)
        {
            if (seat == leaving) seat = null;
        }

        /// <summary>A seat has opened or gone, so those who waited for it try again.</summary>
        public void Settled()
        {
            line.Release();
            TakeUpSoon();
        }

        Entrance Begin(CallOptions options, Action<Room> done, Action<Exception> failed)
        {
            seat = new Seat(this, makeRoom());
            return new Entrance(this, seat, options, done, failed);
        }

        void Wait(CallOptions options, Action<CallOptions> proceed, Action<Exception> failed)
        {
            if (seat.IsAway && !Client.HasSession) failed(NoSession());
            else line.Add(options, proceed, failed);
        }

        public Exception NoSession() =>
            Client.Why ?? new DisconnectedException(DisconnectReason.Lost, "There is no session");

        void Hear(string route, object payload)
        {
            if (seat == null) Unclaimed.Add(route, payload);
            else seat.Hear(route, payload);
        }

        void TakenAway(RoomEnd why)
        {
            isSeatGiven = false;
            Unclaimed.Clear();
            seat?.TakenAway(why);
        }

        void SessionEnded()
        {
            isSeatGiven = false;
            Unclaimed.Clear();
            seat?.SessionEnded();
            line.Release();
        }

        void NoteGivenSeat()
        {
            isSeatGiven = true;
            TakeUp();
        }

        void TakeUpSoon()
        {
            if (isSeatGiven && seated != null) Client.After(0, TakeUp);
        }

        void TakeUp()
        {
            if (!isSeatGiven || seated == null || seat != null) return;
            isSeatGiven = false;
            Begin(default(CallOptions), Announce, ReportUnlessOvertaken).TakeUp();
        }

        void Announce(Room room)
        {
            try
            {
                if (room != null) seated?.Invoke(room);
            }
            catch (Exception fault)
            {
                Client.Report(fault);
            }
        }

        // By now the seat may have gone with its session, or another client may have taken it up.
        void ReportUnlessOvertaken(Exception failure)
        {
            if (failure is DisconnectedException || RoomException.Is(failure, RoomRefusal.AlreadySeated)) return;
            Client.Report(failure);
        }

        static RoomException AlreadySeated() =>
            new RoomException(RoomRefusal.AlreadySeated, "This client is in a room of this type, or is joining one");
    }
}
