using System;

namespace Fiberwire
{
    /// <summary>Reads the values of a state message. It throws a FormatException on anything else.</summary>
    internal sealed class StateReader
    {
        const byte PackedNull = 0xc0;

        byte[] bytes;
        int at;
        int end;
        char[] units = new char[64];

        public bool IsDone => at == end;

        public void Reset(byte[] message, int offset, int count)
        {
            bytes = message;
            at = offset;
            end = offset + count;
        }

        public byte Byte() => bytes[Skip(1)];

        /// <summary>An id, an index, a count or a size.</summary>
        public int Count()
        {
            var value = Varint();
            if (value > int.MaxValue) throw new FormatException("A count in the state message is too large");
            return (int)value;
        }

        /// <summary>A struct's mask, which Has then reads. Returns where it lies.</summary>
        public int Mask(int fields) => Skip((fields + 7) / 8);

        public bool Has(int mask, int field) => (bytes[mask + (field >> 3)] & (1 << (field & 7))) != 0;

        /// <summary>The text is lent until the next read, so that looking a key up makes no string.</summary>
        public MapKey Key()
        {
            var length = Count();
            Need(length);
            if (length > units.Length) units = new char[length];
            for (var i = 0; i < length; i++) units[i] = (char)Count();
            return new MapKey(units, length);
        }

        public double Number(PlanKind kind)
        {
            if (kind == PlanKind.Int) return Int();
            if (kind == PlanKind.Float32) return Float32();
            if (kind == PlanKind.Number) return TaggedNumber();
            if (kind != PlanKind.Packed) throw Values.Expected("a number");
            var start = Skip(Count());
            return MessagePack.TryNumber(bytes, start, at - start, out var number)
                ? number
                : Values.Number(MessagePack.Decode(bytes, start, at - start));
        }

        /// <summary>Any leaf, as a tree.</summary>
        public object Tree(PlanKind kind)
        {
            if (kind == PlanKind.Boolean) return Byte() != 0;
            if (kind == PlanKind.String) return Key().ToString();
            if (kind != PlanKind.Packed) return Number(kind);
            var start = Skip(Count());
            return MessagePack.Decode(bytes, start, at - start);
        }

        public void SkipLeaf(PlanKind kind)
        {
            if (kind == PlanKind.Boolean) Byte();
            else if (kind == PlanKind.String) Key();
            else if (kind == PlanKind.Packed) Skip(Count());
            else Number(kind);
        }

        /// <summary>Passes over the next leaf if it is null.</summary>
        public bool TakeNull(PlanKind kind)
        {
            if (kind != PlanKind.Packed || end - at < 2 || bytes[at] != 1 || bytes[at + 1] != PackedNull) return false;
            at += 2;
            return true;
        }

        /// <summary>The bytes of a packed leaf: `known` itself if they are the same.</summary>
        public byte[] Packed(byte[] known)
        {
            var size = Count();
            var start = Skip(size);
            var isSame = known != null && known.Length == size;
            for (var i = 0; isSame && i < size; i++) isSame = known[i] == bytes[start + i];
            if (isSame) return known;
            var copy = new byte[size];
            Buffer.BlockCopy(bytes, start, copy, 0, size);
            return copy;
        }

        long Varint()
        {
            long value = 0;
            for (var shift = 0; shift < 56; shift += 7)
            {
                var next = Byte();
                value |= (long)(next & 0x7f) << shift;
                if (next < 0x80) return value;
            }
            throw new FormatException("A number in the state message is too long");
        }

        long Int()
        {
            var zigzag = Varint();
            return (zigzag >> 1) ^ -(zigzag & 1);
        }

        double TaggedNumber()
        {
            var tag = Varint();
            if (tag == 1) return Float32();
            if (tag == 3) return BitConverter.ToDouble(bytes, Skip(8));
            if ((tag & 1) != 0) throw new FormatException("Unknown kind of number in the state message");
            return (tag >> 2) ^ -((tag >> 1) & 1);
        }

        // Every platform that Unity, Godot and .NET games run on is little-endian, as the format is.
        float Float32() => BitConverter.ToSingle(bytes, Skip(4));

        void Need(int size)
        {
            if (size > end - at) throw new FormatException("The state message is cut short");
        }

        int Skip(int size)
        {
            Need(size);
            at += size;
            return at - size;
        }
    }
}
