using System;
using System.Collections;
using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>A Record in a room's state. Being shown or hidden counts as being added or removed.</summary>
    public sealed class StateMap<T> : StateNode, IReadOnlyDictionary<string, T>
    {
        readonly StateType<T> item;
        readonly Dictionary<MapKey, Entry> entries = new Dictionary<MapKey, Entry>(MapKey.Comparer);
        Action<string, T> added;

        /// <summary>Makes an empty map, for a room to fill.</summary>
        public StateMap(StateType<T> item) { this.item = item; }

        /// <summary>Raised for each new entry. A new subscriber is first told of each entry that is there.</summary>
        public event Action<string, T> Added
        {
            add
            {
                if (IsGone) return;
                foreach (var entry in entries.Values) value?.Invoke(entry.Key, entry.Value);
                added += value;
            }
            remove { added -= value; }
        }

        /// <summary>Raised when an entry's value, or anything inside it, has changed.</summary>
        public event Action<string, T> Changed;

        /// <summary>Raised with an entry's last value, also when the whole map leaves the state.</summary>
        public event Action<string, T> Removed;

        /// <summary>The number of entries.</summary>
        public int Count => entries.Count;

        /// <summary>The keys, in no fixed order.</summary>
        public IEnumerable<string> Keys
        {
            get { foreach (var entry in entries.Values) yield return entry.Key; }
        }

        /// <summary>The values, in no fixed order.</summary>
        public IEnumerable<T> Values
        {
            get { foreach (var entry in entries.Values) yield return entry.Value; }
        }

        /// <summary>The value with this key. Throws a KeyNotFoundException if there is none.</summary>
        public T this[string key] => TryGetValue(key, out var value) ? value : throw new KeyNotFoundException(key);

        /// <summary>Whether there is an entry with this key.</summary>
        public bool ContainsKey(string key) => TryGetValue(key, out _);

        /// <summary>Gets the value with this key, if there is one.</summary>
        public bool TryGetValue(string key, out T value)
        {
            if (key == null) throw new ArgumentNullException(nameof(key));
            var isThere = entries.TryGetValue(new MapKey(key), out var entry);
            value = isThere ? entry.Value : default(T);
            return isThere;
        }

        /// <summary>Goes through the entries. A foreach over the map makes no garbage.</summary>
        public Enumerator GetEnumerator() => new Enumerator(this);

        IEnumerator<KeyValuePair<string, T>> IEnumerable<KeyValuePair<string, T>>.GetEnumerator() => GetEnumerator();

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

        internal override void Fit(Plan plan, string path)
        {
            Plan.Require(plan.Kind == PlanKind.Record, path);
            item.Fit(plan.Item, path + ".*");
        }

        internal override void ReadWhole(Mirror mirror, Plan plan)
        {
            var stale = entries.Count == 0 ? null : new HashSet<Entry>(entries.Values);
            for (var left = mirror.Reader.Count(); left > 0; left--)
            {
                var entry = Put(mirror, plan.Item, mirror.Reader.Key());
                stale?.Remove(entry);
            }
            if (stale == null) return;
            foreach (var entry in stale) Remove(mirror, entry);
        }

        internal override void ReadDelta(Mirror mirror, Plan plan)
        {
            for (var left = mirror.Reader.Count(); left > 0; left--)
            {
                var key = mirror.Reader.Key();
                if (mirror.Reader.Byte() != 0) Put(mirror, plan.Item, key);
                else if (entries.TryGetValue(key, out var entry)) Remove(mirror, entry);
            }
        }

        internal override void ReleaseContents(Mirror mirror)
        {
            foreach (var entry in entries.Values) Part(mirror, entry);
        }

        Entry Put(Mirror mirror, Plan plan, MapKey key)
        {
            if (entries.TryGetValue(key, out var entry))
            {
                entry.Read(mirror, plan);
                return entry;
            }
            entry = new Entry(this, key.ToString());
            entry.Fill(mirror, plan);
            entries.Add(new MapKey(entry.Key), entry);
            mirror.Queue(added, entry.Key, entry.Value);
            Touch(mirror);
            return entry;
        }

        void Remove(Mirror mirror, Entry entry)
        {
            entries.Remove(new MapKey(entry.Key));
            Part(mirror, entry);
            Touch(mirror);
        }

        void Part(Mirror mirror, Entry entry)
        {
            entry.Release(mirror);
            mirror.Queue(Removed, entry.Key, entry.Value);
        }

        /// <summary>Goes through a map's entries.</summary>
        public struct Enumerator : IEnumerator<KeyValuePair<string, T>>
        {
            Dictionary<MapKey, Entry>.ValueCollection.Enumerator inner;

            internal Enumerator(StateMap<T> map) { inner = map.entries.Values.GetEnumerator(); }

            /// <summary>The entry at hand.</summary>
            public KeyValuePair<string, T> Current => new KeyValuePair<string, T>(inner.Current.Key, inner.Current.Value);

            object IEnumerator.Current => Current;

            /// <summary>Moves to the next entry, if there is one.</summary>
            public bool MoveNext() => inner.MoveNext();

            /// <summary>Ends the walk.</summary>
            public void Dispose() => inner.Dispose();

            void IEnumerator.Reset() => throw new NotSupportedException();
        }

        sealed class Entry : StateField<T>
        {
            public readonly string Key;
            readonly StateMap<T> map;

            public Entry(StateMap<T> map, string key) : base(map, map.item)
            {
                this.map = map;
                Key = key;
            }

            internal override void OnTouched(T before) => map.Changed?.Invoke(Key, Value);
        }
    }
}
