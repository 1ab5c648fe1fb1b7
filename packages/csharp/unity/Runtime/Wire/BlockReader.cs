using System;

namespace Fiberwire.Internal
{
    // Cuts a byte stream into blocks. Its buffer grows with what has arrived, never with what a header claims.
    internal sealed class BlockReader
    {
        private const int UsualSize = 16 * 1024;
        private const int MaxIdleSize = 1024 * 1024;

        private byte[] buffer = new byte[UsualSize];
        private int start;
        private int end;

        // Call it once TryRead has given false. It takes back the bodies that were lent.
        public int Fill(ISocket socket)
        {
            var held = end - start;
            var target = buffer;
            if (held == buffer.Length) target = new byte[2 * held];
            else if (held == 0 && buffer.Length > MaxIdleSize) target = new byte[UsualSize];
            if (start > 0 || target != buffer) Buffer.BlockCopy(buffer, start, target, 0, held);
            buffer = target;
            start = 0;
            end = held;
            var count = socket.Receive(buffer, end, buffer.Length - end);
            end += count;
            return count;
        }

        public bool TryRead(int maxBodySize, out BlockType type, out ArraySegment<byte> body)
        {
            type = default(BlockType);
            body = default(ArraySegment<byte>);
            if (end - start < Block.HeaderSize) return false;
            type = (BlockType)buffer[start];
            // An HTTP answer starts with this letter.
            if ((char)type == 'H') throw Block.Malformed("The server speaks HTTP, so its URL is ws:// or wss://");
            if (type > BlockType.Kick) throw Block.Malformed("A block has an unknown type");
            var size = Block.BodySize(buffer, start);
            if (size > maxBodySize && type == BlockType.Data)
            {
                throw new DisconnectedException(DisconnectReason.TooLarge, "A message is over MaxMessageSize");
            }
            if (end - start - Block.HeaderSize < size) return false;
            body = new ArraySegment<byte>(buffer, start + Block.HeaderSize, size);
            start += Block.HeaderSize + size;
            return true;
        }
    }
}
