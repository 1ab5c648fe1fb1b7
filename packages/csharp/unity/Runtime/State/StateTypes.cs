using System;

namespace Fiberwire
{
    /// <summary>How one value of a room's state is read. StateTypes makes them, for generated code.</summary>
    public abstract class StateType<T>
    {
        internal StateType() { }

        internal virtual void Fit(Plan plan, string path) => Plan.Require(plan.IsLeaf, path);

        /// <summary>`packed` is the slot's, to remember the bytes that `current` was made from.</summary>
        internal abstract T Read(Mirror mirror, Plan plan, T current, ref byte[] packed, ISlot holder);

        internal virtual void Release(Mirror mirror, T value) { }
    }

    /// <summary>The types that a room's state is made of.</summary>
    public static class StateTypes
    {
        /// <summary>Schema.Int.</summary>
        public static readonly StateType<long> Integer = new Scalar<long>((reader, kind) => Whole(reader.Number(kind)));

        /// <summary>State.Float32.</summary>
        public static readonly StateType<float> Float32 = new Scalar<float>((reader, kind) => (float)reader.Number(kind));

        /// <summary>Any other number.</summary>
        public static readonly StateType<double> Number = new Scalar<double>((reader, kind) => reader.Number(kind));

        /// <summary>Schema.Boolean.</summary>
        public static readonly StateType<bool> Boolean = new Scalar<bool>((reader, kind) =>
            kind == PlanKind.Boolean ? reader.Byte() != 0 : Values.As<bool>(reader.Tree(kind), "a boolean"));

        /// <summary>A string, or null.</summary>
        public static readonly StateType<string> String = new Scalar<string>((reader, kind) =>
            reader.TakeNull(kind) ? null : Values.As<string>(reader.Tree(kind), "a string"));

        /// <summary>A value type that may be null or absent.</summary>
        public static StateType<T?> Nullable<T>(StateType<T> inner) where T : struct => new OrNull<T>(inner);

        /// <summary>A value that is replaced whole, such as a union or a tuple, made from its tree.</summary>
        public static StateType<T> Leaf<T>(Func<object, T> read) => new FromTree<T>(read);

        /// <summary>A Struct.</summary>
        public static StateType<T> Object<T>(Func<T> make) where T : StateObject => new Container<T>(make);

        /// <summary>A Record.</summary>
        public static StateType<StateMap<T>> Map<T>(StateType<T> item) =>
            new Container<StateMap<T>>(() => new StateMap<T>(item));

        /// <summary>An Array.</summary>
        public static StateType<StateList<T>> List<T>(StateType<T> item) =>
            new Container<StateList<T>>(() => new StateList<T>(item));

        static long Whole(double number) =>
            Math.Abs(number) <= 9007199254740991d && number == Math.Floor(number)
                ? (long)number
                : throw Values.Expected("an integer");

        sealed class Scalar<T> : StateType<T>
        {
            readonly Func<StateReader, PlanKind, T> read;

            public Scalar(Func<StateReader, PlanKind, T> read) { this.read = read; }

            internal override T Read(Mirror mirror, Plan plan, T current, ref byte[] packed, ISlot holder) =>
                read(mirror.Reader, plan.Kind);
        }

        sealed class OrNull<T> : StateType<T?> where T : struct
        {
            readonly StateType<T> inner;

            public OrNull(StateType<T> inner) { this.inner = inner; }

            internal override T? Read(Mirror mirror, Plan plan, T? current, ref byte[] packed, ISlot holder)
            {
                if (!mirror.Reader.TakeNull(plan.Kind))
                {
                    return inner.Read(mirror, plan, current.GetValueOrDefault(), ref packed, holder);
                }
                packed = null;
                return null;
            }
        }

        sealed class FromTree<T> : StateType<T>
        {
            readonly Func<object, T> read;

            public FromTree(Func<object, T> read) { this.read = read; }

            // Equal bytes keep the object, so that a snapshot tells of no change where there is none.
            internal override T Read(Mirror mirror, Plan plan, T current, ref byte[] packed, ISlot holder)
            {
                var bytes = plan.Kind == PlanKind.Packed ? mirror.Reader.Packed(packed) : null;
                if (bytes != null && bytes == packed) return current;
                var value = read(bytes == null ? mirror.Reader.Tree(plan.Kind) : MessagePack.Decode(bytes, 0, bytes.Length));
                packed = bytes;
                return value;
            }
        }

        sealed class Container<T> : StateType<T> where T : StateNode
        {
            readonly Func<T> make;

            public Container(Func<T> make) { this.make = make; }

            internal override void Fit(Plan plan, string path) => make().Fit(plan, path);

            internal override T Read(Mirror mirror, Plan plan, T current, ref byte[] packed, ISlot holder)
            {
                var node = current ?? make();
                node.Holder = holder;
                mirror.ReadWhole(node, plan);
                return node;
            }

            internal override void Release(Mirror mirror, T value) => value?.Release(mirror);
        }
    }
}
