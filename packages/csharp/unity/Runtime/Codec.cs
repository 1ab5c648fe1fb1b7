using System;
using System.Text;

namespace Fiberwire
{
    /// <summary>How values of one type become a message's data, and back.</summary>
    public sealed class Codec<T>
    {
        internal readonly Func<byte[], int, int, T> Read;
        internal readonly Func<T, byte[]> Write;

        internal Codec(Func<byte[], int, int, T> read, Func<T, byte[]> write)
        {
            Read = read;
            Write = write;
        }
    }

    /// <summary>The codecs that routes are made of.</summary>
    public static class Codec
    {
        internal static readonly byte[] Empty = new byte[0];

        /// <summary>A tree: null, bool, double, string, a List of objects or a Dictionary of them by string.</summary>
        public static Codec<object> Any { get; } = Tree(tree => tree, tree => tree);

        /// <summary>No data. It reads as null.</summary>
        public static Codec<object> None { get; } = new Codec<object>((bytes, offset, count) => null, value => Empty);

        /// <summary>Bare UTF-8, for a route of Route.Text.</summary>
        public static Codec<string> Text { get; } = new Codec<string>(Encoding.UTF8.GetString, Encoding.UTF8.GetBytes);

        /// <summary>Bare bytes, for a route of Route.Bytes.</summary>
        public static Codec<byte[]> Bytes { get; } = new Codec<byte[]>(Copy, NotNull);

        /// <summary>A type that is read from a tree and written as one. Either half may throw.</summary>
        public static Codec<T> Tree<T>(Func<object, T> read, Func<T, object> write)
        {
            if (read == null) throw new ArgumentNullException(nameof(read));
            if (write == null) throw new ArgumentNullException(nameof(write));
            return new Codec<T>(
                (bytes, offset, count) => read(count == 0 ? null : MessagePack.Decode(bytes, offset, count)),
                value => MessagePack.Encode(write(value)));
        }

        private static byte[] Copy(byte[] bytes, int offset, int count)
        {
            var copy = new byte[count];
            Buffer.BlockCopy(bytes, offset, copy, 0, count);
            return copy;
        }

        private static byte[] NotNull(byte[] bytes)
        {
            if (bytes == null) throw new ArgumentNullException(nameof(bytes));
            return bytes;
        }
    }
}
