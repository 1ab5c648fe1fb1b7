using System;
using System.Collections;
using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>An Array in a room's state. Inserting at each Added and removing at each Removed keeps a copy in step.</summary>
    public sealed class StateList<T> : StateNode, IReadOnlyList<T>
    {
        readonly StateType<T> type;
        readonly List<Place> places = new List<Place>();
        Action<int, T> added;

        /// <summary>Makes an empty list, for a room to fill.</summary>
        public StateList(StateType<T> item) { type = item; }

        /// <summary>Raised for each inserted item. A new subscriber is first told of each item that is there.</summary>
        public event Action<int, T> Added
        {
            add
            {
                if (IsGone) return;
                foreach (var place in places) value?.Invoke(place.Index, place.Value);
                added += value;
            }
            remove { added -= value; }
        }

        /// <summary>Raised when an item, or anything inside it, has changed. An item that only shifts has not.</summary>
        public event Action<int, T> Changed;

        /// <summary>Raised with an item's last value, also when the whole list leaves the state.</summary>
        public event Action<int, T> Removed;

        /// <summary>The number of items.</summary>
        public int Count => places.Count;

        /// <summary>The item at this index.</summary>
        public T this[int index] => places[index].Value;

        /// <summary>Goes through the items. A foreach over the list makes no garbage.</summary>
        public Enumerator GetEnumerator() => new Enumerator(this);

        IEnumerator<T> IEnumerable<T>.GetEnumerator() => GetEnumerator();

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

        internal override void Fit(Plan plan, string path)
        {
            Plan.Require(plan.Kind == PlanKind.Array, path);
            type.Fit(plan.Item, path + ".*");
        }

        internal override void ReadWhole(Mirror mirror, Plan plan)
        {
            var count = mirror.Reader.Count();
            var kept = Math.Min(count, Count);
            Replace(mirror, plan.Item, 0, kept);
            Splice(mirror, plan.Item, kept, Count - kept, count - kept);
            Renumber(kept);
        }

        internal override void ReadDelta(Mirror mirror, Plan plan)
        {
            var reader = mirror.Reader;
            var shiftedFrom = int.MaxValue;
            for (var left = reader.Count(); left > 0; left--)
            {
                var start = reader.Count();
                var removed = reader.Count();
                var inserted = reader.Count();
                if (removed > Count - start) throw new FormatException("The state message changes items that were never sent");
                if (removed == inserted)
                {
                    Replace(mirror, plan.Item, start, removed);
                    continue;
                }
                Splice(mirror, plan.Item, start, removed, inserted);
                shiftedFrom = Math.Min(shiftedFrom, start);
            }
            Renumber(shiftedFrom);
        }

        internal override void ReleaseContents(Mirror mirror) => Part(mirror, 0, Count);

        void Replace(Mirror mirror, Plan plan, int start, int count)
        {
            for (var i = start; i < start + count; i++) places[i].Read(mirror, plan);
        }

        void Splice(Mirror mirror, Plan plan, int start, int removed, int inserted)
        {
            if (removed == 0 && inserted == 0) return;
            Part(mirror, start, removed);
            places.RemoveRange(start, removed);
            var fresh = new List<Place>();
            while (fresh.Count < inserted)
            {
                var place = new Place(this);
                place.Fill(mirror, plan);
                mirror.Queue(added, start + fresh.Count, place.Value);
                fresh.Add(place);
            }
            places.InsertRange(start, fresh);
            Touch(mirror);
        }

        // From the last, so that each index is still right when its event is raised.
        void Part(Mirror mirror, int start, int count)
        {
            for (var i = start + count - 1; i >= start; i--)
            {
                places[i].Release(mirror);
                mirror.Queue(Removed, i, places[i].Value);
            }
        }

        void Renumber(int from)
        {
            for (var i = from; i < Count; i++) places[i].Index = i;
        }

        /// <summary>Goes through a list's items.</summary>
        public struct Enumerator : IEnumerator<T>
        {
            List<Place>.Enumerator inner;

            internal Enumerator(StateList<T> list) { inner = list.places.GetEnumerator(); }

            /// <summary>The item at hand.</summary>
            public T Current => inner.Current.Value;

            object IEnumerator.Current => Current;

            /// <summary>Moves to the next item, if there is one.</summary>
            public bool MoveNext() => inner.MoveNext();

            /// <summary>Ends the walk.</summary>
            public void Dispose() => inner.Dispose();

            void IEnumerator.Reset() => throw new NotSupportedException();
        }

        sealed class Place : StateField<T>
        {
            public int Index;
            readonly StateList<T> list;

            public Place(StateList<T> list) : base(list, list.type) { this.list = list; }

            internal override void OnTouched(T before) => list.Changed?.Invoke(Index, Value);
        }
    }
}
