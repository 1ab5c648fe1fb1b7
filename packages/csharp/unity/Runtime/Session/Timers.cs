using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Threading;

namespace Fiberwire.Internal
{
    // The client's time, in which a stall is one tick however long it lasted, and what is due in it.
    internal sealed class Timers
    {
        public const int Tick = 1000;

        private readonly Func<long> clock;
        private readonly Faults faults;
        // A binary heap, the earliest first.
        private readonly List<Alarm> heap = new List<Alarm>();
        private long lastReading;
        private long now;
        private long made;

        public Timers(Func<long> clock, Faults faults)
        {
            var watch = Stopwatch.StartNew();
            this.clock = clock ?? (() => watch.ElapsedMilliseconds);
            this.faults = faults;
            now = lastReading = this.clock();
        }

        public long Now
        {
            get
            {
                var reading = clock();
                var passed = reading - lastReading;
                lastReading = reading;
                if (passed > Tick) Stalls++;
                return now += Math.Max(0, Math.Min(passed, Tick));
            }
        }

        public long Stalls { get; private set; }

        public static long Millis(TimeSpan span)
        {
            return (long)(span == Timeout.InfiniteTimeSpan ? TimeSpan.MaxValue : span).TotalMilliseconds;
        }

        public IDisposable After(long millis, Action fire)
        {
            var alarm = new Alarm { Owner = this, Due = Now + Math.Max(0, millis), Order = made++, Fire = fire };
            heap.Add(alarm);
            Settle(alarm, heap.Count - 1);
            return alarm;
        }

        // One that is set by another waits for the next turn, so a turn always ends.
        public void FireDue()
        {
            var time = Now;
            for (var before = made; heap.Count > 0 && heap[0].Due <= time && heap[0].Order < before;)
            {
                var alarm = heap[0];
                Remove(alarm);
                faults.Raise(alarm.Fire);
            }
        }

        private void Remove(Alarm alarm)
        {
            if (alarm.Place < 0) return;
            var last = heap[heap.Count - 1];
            heap.RemoveAt(heap.Count - 1);
            if (last != alarm) Settle(last, alarm.Place);
            alarm.Place = -1;
        }

        private void Settle(Alarm alarm, int place)
        {
            while (place > 0 && alarm.Precedes(heap[(place - 1) / 2])) place = Move((place - 1) / 2, place);
            for (var child = 2 * place + 1; child < heap.Count; child = 2 * place + 1)
            {
                if (child + 1 < heap.Count && heap[child + 1].Precedes(heap[child])) child++;
                if (!heap[child].Precedes(alarm)) break;
                place = Move(child, place);
            }
            heap[place] = alarm;
            alarm.Place = place;
        }

        private int Move(int from, int to)
        {
            heap[to] = heap[from];
            heap[to].Place = to;
            return from;
        }

        private sealed class Alarm : IDisposable
        {
            public Timers Owner;
            public long Due;
            public long Order;
            public int Place;
            public Action Fire;

            public bool Precedes(Alarm other) => Due < other.Due || (Due == other.Due && Order < other.Order);

            public void Dispose() => Owner.Remove(this);
        }
    }
}
