using System;

namespace Fiberwire
{
    /// <summary>A queue of bytes in one array, which grows as needed. Its owner locks and bounds it.</summary>
    internal sealed class ByteRing
    {
        private const int InitialSize = 64 * 1024;
        private const int LargestKept = 1024 * 1024;

        private byte[] bytes = new byte[InitialSize];
        private int start;

        public int Count { get; private set; }

        public void Add(byte[] source, int offset, int count)
        {
            if (Count + count > bytes.Length)
            {
                var grown = new byte[Math.Max(Count + count, 2 * bytes.Length)];
                Peek(grown, 0, Count);
                bytes = grown;
                start = 0;
            }
            int end = (start + Count) % bytes.Length;
            int first = Math.Min(count, bytes.Length - end);
            Buffer.BlockCopy(source, offset, bytes, end, first);
            Buffer.BlockCopy(source, offset + first, bytes, 0, count - first);
            Count += count;
        }

        /// <summary>Copies up to count of the oldest bytes, and returns how many.</summary>
        public int Peek(byte[] target, int offset, int count)
        {
            count = Math.Min(count, Count);
            int first = Math.Min(count, bytes.Length - start);
            Buffer.BlockCopy(bytes, start, target, offset, first);
            Buffer.BlockCopy(bytes, 0, target, offset + first, count - first);
            return count;
        }

        public void Drop(int count)
        {
            Count -= count;
            start = Count == 0 ? 0 : (start + count) % bytes.Length;
            if (Count == 0 && bytes.Length > LargestKept) bytes = new byte[InitialSize];
        }
    }
}
