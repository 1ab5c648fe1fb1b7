using System;
using System.Collections.Generic;
using System.IO;
using System.Runtime.InteropServices;
using System.Text;

namespace Fiberwire
{
    /// <summary>MessagePack without extension types, to and from trees. Binary data is a byte array.</summary>
    internal static class MessagePack
    {
        internal const int MaxDepth = 256;

        private static readonly Encoding StrictUtf8 = new UTF8Encoding(false, true);

        /// <summary>The tree that fills the range. An empty range is null.</summary>
        public static object Decode(byte[] bytes, int offset, int count)
        {
            if (count == 0) return null;
            var reader = new Reader { Bytes = bytes, At = offset, End = offset + count };
            object tree = reader.Value(0);
            if (reader.At != reader.End) throw new FormatException("Bytes follow the MessagePack value");
            return tree;
        }

        /// <summary>Whether the whole range is one number. Allocates nothing.</summary>
        public static bool TryNumber(byte[] bytes, int offset, int count, out double number)
        {
            bool isNumber = count > 0 && NumberWidth(bytes[offset]) == count - 1;
            var reader = new Reader { Bytes = bytes, At = offset + 1, End = offset + count };
            number = isNumber ? reader.Number(bytes[offset]) : 0;
            return isNumber;
        }

        public static byte[] Encode(object tree)
        {
            var output = new MemoryStream();
            Write(output, tree, 0);
            return output.ToArray();
        }

        /// <summary>How many bytes follow a number's marker, or -1 for any other marker.</summary>
        private static int NumberWidth(int marker)
        {
            if (marker < 0x80 || marker >= 0xe0) return 0;
            return marker >= 0xca && marker <= 0xd3 ? 1 << (marker & 3) : -1;
        }

        private static void CheckDepth(int depth)
        {
            if (depth >= MaxDepth) throw new FormatException("Nested deeper than " + MaxDepth + " levels");
        }

        private static void Write(Stream output, object value, int depth)
        {
            if (value == null) output.WriteByte(0xc0);
            else if (value is bool) output.WriteByte((bool)value ? (byte)0xc3 : (byte)0xc2);
            else if (value is double) WriteNumber(output, (double)value);
            else if (value is float) WriteNumber(output, (float)value);
            else if (value is int) WriteNumber(output, (int)value);
            else if (value is long) WriteNumber(output, (long)value);
            else if (value is string) WriteText(output, (string)value);
            else if (value is byte[]) WriteBinary(output, (byte[])value);
            else if (value is List<object>) WriteList(output, (List<object>)value, depth);
            else if (value is Dictionary<string, object>) WriteMap(output, (Dictionary<string, object>)value, depth);
            else throw new FormatException("MessagePack has no " + value.GetType());
        }

        private static void WriteNumber(Stream output, double value)
        {
            bool isWhole = value == Math.Floor(value);
            bool isNegative = BitConverter.DoubleToInt64Bits(value) < 0;
            if (isWhole && !isNegative && value <= uint.MaxValue) WriteSize(output, (long)value, 0, 0x80, 0xcc, 0xcd);
            else if (isWhole && value < 0 && value >= int.MinValue)
            {
                if (value >= -32) output.WriteByte((byte)((int)value & 0xff));
                else if (value >= sbyte.MinValue) WriteHead(output, 0xd0, 1, (long)value);
                else if (value >= short.MinValue) WriteHead(output, 0xd1, 2, (long)value);
                else WriteHead(output, 0xd2, 4, (long)value);
            }
            else
            {
                var single = new SingleBits { Value = (float)value };
                if (single.Value == value) WriteHead(output, 0xca, 4, single.Bits);
                else WriteHead(output, 0xcb, 8, BitConverter.DoubleToInt64Bits(value));
            }
        }

        private static void WriteText(Stream output, string text)
        {
            byte[] bytes = Encoding.UTF8.GetBytes(text);
            WriteSize(output, bytes.Length, 0xa0, 32, 0xd9, 0xda);
            output.Write(bytes, 0, bytes.Length);
        }

        private static void WriteBinary(Stream output, byte[] bytes)
        {
            WriteSize(output, bytes.Length, 0, 0, 0xc4, 0xc5);
            output.Write(bytes, 0, bytes.Length);
        }

        private static void WriteList(Stream output, List<object> items, int depth)
        {
            CheckDepth(depth);
            WriteSize(output, items.Count, 0x90, 16, 0, 0xdc);
            foreach (object item in items) Write(output, item, depth + 1);
        }

        private static void WriteMap(Stream output, Dictionary<string, object> fields, int depth)
        {
            CheckDepth(depth);
            WriteSize(output, fields.Count, 0x80, 16, 0, 0xde);
            foreach (var field in fields)
            {
                WriteText(output, field.Key);
                Write(output, field.Value, depth + 1);
            }
        }

        private static void WriteSize(Stream output, long size, int inline, int inlineLimit, int marker8, int marker16)
        {
            if (size < inlineLimit) output.WriteByte((byte)(inline + size));
            else if (size < 0x100 && marker8 != 0) WriteHead(output, marker8, 1, size);
            else if (size < 0x10000) WriteHead(output, marker16, 2, size);
            else WriteHead(output, marker16 + 1, 4, size);
        }

        private static void WriteHead(Stream output, int marker, int width, long value)
        {
            output.WriteByte((byte)marker);
            for (int shift = 8 * (width - 1); shift >= 0; shift -= 8) output.WriteByte((byte)(value >> shift & 0xff));
        }

        // .NET Standard 2.0 has no other way between a float and its bits that does not allocate.
        [StructLayout(LayoutKind.Explicit)]
        private struct SingleBits
        {
            [FieldOffset(0)] public float Value;
            [FieldOffset(0)] public uint Bits;
        }

        private struct Reader
        {
            public byte[] Bytes;
            public int At;
            public int End;

            public object Value(int depth)
            {
                int marker = Bytes[Skip(1)];
                if (NumberWidth(marker) >= 0) return Number(marker);
                if (marker < 0x90) return Map((ulong)(marker & 15), depth);
                if (marker < 0xa0) return List((ulong)(marker & 15), depth);
                if (marker < 0xc0) return Text((ulong)(marker & 31));
                if (marker == 0xc0) return null;
                if (marker == 0xc2 || marker == 0xc3) return marker == 0xc3;
                if (marker >= 0xc4 && marker <= 0xc6) return Binary(Unsigned(1 << (marker - 0xc4)));
                if (marker >= 0xd9 && marker <= 0xdb) return Text(Unsigned(1 << (marker - 0xd9)));
                if (marker >= 0xde) return Map(Unsigned(2 << (marker - 0xde)), depth);
                if (marker >= 0xdc) return List(Unsigned(2 << (marker - 0xdc)), depth);
                throw new FormatException("Expected MessagePack without extension types");
            }

            public double Number(int marker)
            {
                int width = NumberWidth(marker);
                if (width == 0) return marker < 0x80 ? marker : marker - 0x100;
                ulong bits = Unsigned(width);
                if (marker == 0xca) return new SingleBits { Bits = (uint)bits }.Value;
                if (marker == 0xcb) return BitConverter.Int64BitsToDouble(unchecked((long)bits));
                if (marker <= 0xcf) return (uint)(bits >> 32) * 4294967296.0 + (uint)(bits & uint.MaxValue);
                int unused = 64 - 8 * width;
                return unchecked((long)bits) << unused >> unused;
            }

            /// <summary>Returns where the skipped bytes begin.</summary>
            private int Skip(ulong size)
            {
                if (size > (ulong)(End - At)) throw new FormatException("The MessagePack data is cut short");
                At += (int)size;
                return At - (int)size;
            }

            private ulong Unsigned(int width)
            {
                ulong value = 0;
                for (int i = Skip((ulong)width); i < At; i++) value = value << 8 | Bytes[i];
                return value;
            }

            private string Text(ulong size)
            {
                int start = Skip(size);
                try
                {
                    return StrictUtf8.GetString(Bytes, start, At - start);
                }
                catch (ArgumentException)
                {
                    throw new FormatException("Expected UTF-8 in a MessagePack string");
                }
            }

            private byte[] Binary(ulong size)
            {
                int start = Skip(size);
                var copy = new byte[At - start];
                Buffer.BlockCopy(Bytes, start, copy, 0, copy.Length);
                return copy;
            }

            // Collections grow with what is read: a header may claim more than the data holds.
            private List<object> List(ulong size, int depth)
            {
                CheckDepth(depth);
                var items = new List<object>();
                for (ulong i = 0; i < size; i++) items.Add(Value(depth + 1));
                return items;
            }

            private Dictionary<string, object> Map(ulong size, int depth)
            {
                CheckDepth(depth);
                var fields = new Dictionary<string, object>();
                for (ulong i = 0; i < size; i++)
                {
                    var key = Value(depth + 1) as string;
                    if (key == null) throw new FormatException("Expected a string as a MessagePack key");
                    fields[key] = Value(depth + 1);
                }
                return fields;
            }
        }
    }
}
