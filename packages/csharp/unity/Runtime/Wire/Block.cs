using System;
using System.Text;

namespace Fiberwire.Internal
{
    internal enum BlockType { Handshake, Acknowledgement, Heartbeat, Data, Kick }

    internal enum KickForm { None, Plain, Native }

    // type u8 | body length u24, big-endian | body
    internal static class Block
    {
        public const int HeaderSize = 4;
        public const int MaxBodySize = 0xffffff;
        public const int HeartbeatSize = HeaderSize + 7;
        private const int MaxKickBytes = 4096;

        public static void WriteHeader(byte[] target, int at, BlockType type, int bodySize)
        {
            target[at] = (byte)type;
            target[at + 1] = (byte)(bodySize >> 16);
            target[at + 2] = (byte)(bodySize >> 8);
            target[at + 3] = (byte)bodySize;
        }

        public static int BodySize(byte[] bytes, int at) => bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3];

        public static byte[] Make(BlockType type, byte[] body)
        {
            var block = new byte[HeaderSize + body.Length];
            WriteHeader(block, 0, type, body.Length);
            Buffer.BlockCopy(body, 0, block, HeaderSize, body.Length);
            return block;
        }

        public static byte[] WriteHeartbeat(byte[] target, bool asks, long received)
        {
            WriteHeader(target, 0, BlockType.Heartbeat, HeartbeatSize - HeaderSize);
            target[HeaderSize] = (byte)(asks ? 1 : 0);
            for (var at = HeartbeatSize - 1; at > HeaderSize; at--, received >>= 8) target[at] = (byte)received;
            return target;
        }

        public static long ReadHeartbeat(ArraySegment<byte> body, out bool asks)
        {
            asks = body.Count > 0 && body.Array[body.Offset] != 0;
            long received = 0;
            for (var i = 1; i < HeartbeatSize - HeaderSize; i++)
            {
                received = received * 256 + (i < body.Count ? body.Array[body.Offset + i] : 0);
            }
            return received;
        }

        public static byte[] MakeKick(DisconnectedException why)
        {
            var digit = why.Reason == DisconnectReason.Closed ? "0 " : "4 ";
            return Make(BlockType.Kick, Encoding.UTF8.GetBytes(digit + why.Reason + " " + why.Message));
        }

        public static DisconnectedException ReadKick(ArraySegment<byte> body)
        {
            var text = Encoding.UTF8.GetString(body.Array, body.Offset, Math.Min(body.Count, MaxKickBytes));
            var parts = text.Split(new[] { ' ' }, 3);
            var hasDigit = parts[0].Length == 1 && text[0] >= '0' && text[0] <= '4';
            var reason = hasDigit ? (DisconnectReason)(text[0] - '0') : DisconnectReason.Unknown;
            for (var named = DisconnectReason.Normal; parts.Length > 1 && named < DisconnectReason.SessionLost; named++)
            {
                var isOnWire = named != DisconnectReason.Lost && named != DisconnectReason.Unreachable;
                if (isOnWire && named.ToString() == parts[1]) reason = named;
            }
            return new DisconnectedException(reason, parts.Length > 2 ? parts[2] : null)
            {
                Kick = parts.Length > 1 ? KickForm.Native : KickForm.Plain
            };
        }

        public static DisconnectedException Malformed(string message)
        {
            return new DisconnectedException(DisconnectReason.Malformed, message);
        }
    }
}
