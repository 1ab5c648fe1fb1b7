using System;

namespace Fiberwire.Internal
{
    // What the room sends: its state, and its pushes.
    internal sealed partial class Seat
    {
        const int ResyncPause = 1000;

        /// <summary>Pushes from before the caller of the join could add its handlers.</summary>
        public readonly HeldPushes Held = new HeldPushes();

        readonly Mirror mirror;
        readonly Action<Exception> report;
        long? resyncAsked;
        bool isHolding = true;
        bool isHandedOver;

        public bool HasState { get; private set; }

        /// <summary>Goes on once the first snapshot has come, or the seat has ended.</summary>
        public void AwaitState(CallOptions options, Action<CallOptions> proceed, Action<Exception> fail)
        {
            if (HasState || End != null) proceed(options);
            else line.Add(options, proceed, fail);
        }

        public void Sync(byte[] bytes, int offset, int count)
        {
            CatchUp();
            if (End != null) return;
            try
            {
                if (mirror != null && !mirror.Apply(bytes, offset, count))
                {
                    Resync();
                    return;
                }
            }
            catch (FormatException problem)
            {
                RefuseState(problem);
                return;
            }
            resyncAsked = null;
            HasState = true;
            mirror?.RaiseEvents(report);
            try
            {
                if (End == null) Room.RaiseStateChanged();
            }
            catch (Exception fault)
            {
                report(fault);
            }
            if (Answer == null) line.Release();
        }

        public void Hear(string route, object payload)
        {
            // Once the game has the room, a burst is delivered early rather than cut short.
            if (isHandedOver || Held.IsFull) DeliverHeld();
            if (End != null) return;
            if (isHolding) Held.Add(route, payload);
            else Deliver(route, payload);
        }

        // The code after an await runs within this Poll, and a coroutine before the next. Timers end a Poll.
        void HandOver() => client.After(0, () =>
        {
            isHandedOver = true;
            client.After(0, DeliverHeld);
        });

        // What is held came before whatever the next Poll reads.
        void CatchUp()
        {
            if (isHandedOver) DeliverHeld();
        }

        void DeliverHeld()
        {
            if (!isHolding || Answer == null) return;
            while (!Held.IsEmpty)
            {
                var push = Held.Take();
                Deliver(push.Key, push.Value);
            }
            if (!isHolding) return;
            isHolding = false;
            if (End != null) RaiseEnded();
        }

        void Deliver(string route, object payload)
        {
            try
            {
                Room.Pushes[route].Deliver(payload);
            }
            catch (Exception fault)
            {
                report(fault);
            }
        }

        void RaiseEnded()
        {
            try
            {
                Room.RaiseEnded();
            }
            catch (Exception fault)
            {
                report(fault);
            }
        }

        // Every patch until the snapshot is a gap too. It asks again after a pause, in case that was lost as well.
        void Resync()
        {
            var isSnapshotDue = IsAway || (Answer == null && line.IsEmpty);
            if (isSnapshotDue || client.Now - resyncAsked < ResyncPause) return;
            resyncAsked = client.Now;
            client.Send(desk.Routes.Resync, null);
        }

        void RefuseState(FormatException problem)
        {
            var why = new RoomEnd(RoomEndReason.BadState, "The room's state does not fit: " + problem.Message);
            // A seat that can be held is not given up, so that a newer build of the game can still have it.
            if (ticket != null || (Answer == null && IsRejoin)) Finish(why);
            else GiveUp(why);
        }
    }
}
