using System;
using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>A place that holds one value: a field, a map's entry or a list's item.</summary>
    internal interface ISlot
    {
        void Fit(Plan plan, string path);

        void Read(Mirror mirror, Plan plan);

        void Clear(Mirror mirror);

        void Release(Mirror mirror);

        /// <summary>Its value, or something inside its value, has changed.</summary>
        void Touch(Mirror mirror);
    }

    /// <summary>One field of a StateObject. Generated classes show it as a property and an event.</summary>
    public class StateField<T> : ISlot, IChange
    {
        readonly StateNode owner;
        readonly StateType<T> type;
        T previous;
        byte[] packed;
        bool isQueued;
        bool isGone;

        internal StateField(StateNode owner, StateType<T> type)
        {
            this.owner = owner;
            this.type = type;
        }

        /// <summary>The value now.</summary>
        public T Value { get; private set; }

        /// <summary>Raised with the new value and the one before. A change inside a container does not raise it.</summary>
        public event Action<T, T> Changed;

        /// <summary>Reads its first value, which is no change.</summary>
        internal void Fill(Mirror mirror, Plan plan) => Value = type.Read(mirror, plan, Value, ref packed, this);

        internal void Read(Mirror mirror, Plan plan) => Set(mirror, type.Read(mirror, plan, Value, ref packed, this));

        internal void Release(Mirror mirror)
        {
            isGone = true;
            type.Release(mirror, Value);
        }

        internal virtual void OnTouched(T before)
        {
            if (!EqualityComparer<T>.Default.Equals(Value, before)) Changed?.Invoke(Value, before);
        }

        void Set(Mirror mirror, T value)
        {
            if (EqualityComparer<T>.Default.Equals(Value, value)) return;
            Touch(mirror);
            Value = value;
        }

        void Touch(Mirror mirror)
        {
            if (owner.IsNew || isQueued) return;
            isQueued = true;
            previous = Value;
            mirror.Queue(this);
            owner.Touch(mirror);
        }

        void ISlot.Fit(Plan plan, string path) => type.Fit(plan, path);

        void ISlot.Read(Mirror mirror, Plan plan) => Read(mirror, plan);

        void ISlot.Release(Mirror mirror) => Release(mirror);

        void ISlot.Touch(Mirror mirror) => Touch(mirror);

        void ISlot.Clear(Mirror mirror)
        {
            type.Release(mirror, Value);
            packed = null;
            Set(mirror, default(T));
        }

        void IChange.Raise()
        {
            var before = previous;
            previous = default(T);
            isQueued = false;
            if (!isGone) OnTouched(before);
        }
    }
}
