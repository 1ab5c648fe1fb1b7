using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    // A session's Data blocks, end to end: first those that await confirmation, then those that await the socket.
    // Blocks carry no numbers: both ends count.
    internal sealed class Outbox
    {
        private const int UsualSize = 4 * 1024;
        private const int MaxIdleSize = 1024 * 1024;
        private const int BatchSize = 64 * 1024;

        private byte[] buffer = new byte[UsualSize];
        private int start;
        private int unsent;
        private int end;
        private long sent;

        // The number of the oldest block kept.
        public long Oldest { get; private set; }

        public int Size => end - start;

        public bool HasUnsent => unsent < end;

        public void Add(Envelope envelope, Payload payload)
        {
            var size = Block.HeaderSize + envelope.BodySize(payload);
            if (end + size > buffer.Length) MoveTo(2 * (Size + size) > buffer.Length ? 2 * (Size + size) : 0);
            envelope.Write(payload, buffer, end);
            end += size;
        }

        // Whole blocks only, so that a heartbeat may go between any two batches.
        public ArraySegment<byte> TakeBatch()
        {
            var from = unsent;
            for (; unsent < end && unsent - from < BatchSize; sent++) unsent += SizeAt(unsent);
            return new ArraySegment<byte>(buffer, from, unsent - from);
        }

        // Forgets the sent blocks before this number.
        public void Confirm(long count)
        {
            for (; Oldest < count && Oldest < sent; Oldest++) start += SizeAt(start);
            if (Size == 0 && buffer.Length > MaxIdleSize) MoveTo(UsualSize);
        }

        // What the server missed is sent again. False if it claims blocks that are forgotten, or were never sent.
        public bool TryRewind(long received)
        {
            if (received < Oldest || received > sent) return false;
            Confirm(received);
            unsent = start;
            sent = Oldest;
            return true;
        }

        // Takes out the bodies of all blocks. It is for an outbox that has sent none.
        public List<ArraySegment<byte>> Drain()
        {
            var bodies = new List<ArraySegment<byte>>();
            for (var at = start; at < end; at += SizeAt(at))
            {
                bodies.Add(new ArraySegment<byte>(buffer, at + Block.HeaderSize, Block.BodySize(buffer, at)));
            }
            buffer = new byte[UsualSize];
            start = unsent = end = 0;
            return bodies;
        }

        private int SizeAt(int at) => Block.HeaderSize + Block.BodySize(buffer, at);

        // Moves what is kept to the front: of a new buffer of this size, or with 0 of the same one.
        private void MoveTo(int newSize)
        {
            var target = newSize == 0 ? buffer : new byte[newSize];
            Buffer.BlockCopy(buffer, start, target, 0, Size);
            buffer = target;
            unsent -= start;
            end -= start;
            start = 0;
        }
    }
}
