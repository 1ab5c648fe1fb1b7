using System;
using System.Collections.Generic;
using System.Text;

namespace Fiberwire.Internal
{
    internal enum PayloadType { Request, Command, Response, Subscribe, Item, Credit, Cancel }

    internal struct Payload
    {
        public PayloadType Type;
        public int Id;
        public string Route;
        public string Error;
        public ArraySegment<byte> Data;

        public Payload(PayloadType type, int id, byte[] data, string route = null, string error = null)
        {
            Type = type;
            Id = id;
            Route = route;
            Error = error;
            Data = new ArraySegment<byte>(data);
        }
    }

    // flags u8 | id varint? | route varint, and its name if that is 0? | error text? | trace text? | data
    internal sealed class Envelope
    {
        private const int TypeMask = 7;
        private const int HasError = 8;
        private const int HasTrace = 16;
        private const int MaxRememberedNames = 32;
        private const int MaxRememberedLength = 256;

        private readonly IList<string> inbound;
        private readonly Dictionary<string, int> outbound = new Dictionary<string, int>();
        private readonly List<string> rememberedNames = new List<string>();
        private byte[] bytes;
        private int at;
        private int end;

        // A route's number is its place in the list, from 1.
        public Envelope(IList<string> inbound, IList<string> outbound)
        {
            this.inbound = inbound;
            for (var i = 0; i < outbound.Count; i++) this.outbound[outbound[i]] = i + 1;
        }

        public int BodySize(Payload payload)
        {
            var size = 1 + payload.Data.Count;
            if (payload.Type != PayloadType.Command) size += VarintSize(payload.Id);
            if (OpensCall(payload.Type))
            {
                var number = NumberOf(payload.Route);
                size += VarintSize(number) + (number == 0 ? TextSize(payload.Route) : 0);
            }
            return payload.Error == null ? size : size + TextSize(payload.Error);
        }

        // Writes a whole Data block.
        public void Write(Payload payload, byte[] target, int offset)
        {
            Block.WriteHeader(target, offset, BlockType.Data, BodySize(payload));
            offset += Block.HeaderSize;
            target[offset++] = (byte)((int)payload.Type | (payload.Error == null ? 0 : HasError));
            if (payload.Type != PayloadType.Command) PutVarint(target, ref offset, payload.Id);
            if (OpensCall(payload.Type))
            {
                var number = NumberOf(payload.Route);
                PutVarint(target, ref offset, number);
                if (number == 0) PutText(target, ref offset, payload.Route);
            }
            if (payload.Error != null) PutText(target, ref offset, payload.Error);
            Buffer.BlockCopy(payload.Data.Array, payload.Data.Offset, target, offset, payload.Data.Count);
        }

        public Payload Read(ArraySegment<byte> body)
        {
            bytes = body.Array;
            at = body.Offset;
            end = at + body.Count;
            var flags = at < end ? bytes[at++] : 0xff;
            var payload = new Payload { Type = (PayloadType)(flags & TypeMask) };
            if (payload.Type > PayloadType.Cancel || flags > (TypeMask | HasError | HasTrace))
            {
                throw Block.Malformed("An envelope has unknown flags");
            }
            if (payload.Type != PayloadType.Command) payload.Id = ReadVarint();
            if (OpensCall(payload.Type)) payload.Route = ReadRoute();
            if ((flags & HasError) != 0)
            {
                var length = SkipText();
                payload.Error = Encoding.UTF8.GetString(bytes, at - length, length);
            }
            if ((flags & HasTrace) != 0) SkipText();
            payload.Data = new ArraySegment<byte>(bytes, at, end - at);
            bytes = null;
            return payload;
        }

        private int NumberOf(string route)
        {
            int number;
            return outbound.TryGetValue(route, out number) ? number : 0;
        }

        private string ReadRoute()
        {
            var number = ReadVarint();
            if (number > inbound.Count) throw Block.Malformed("A route's number is not in the dictionary");
            if (number > 0) return inbound[number - 1];
            var length = SkipText();
            // A route that has no number should not cost a string in each message.
            for (var i = 0; i < rememberedNames.Count; i++)
            {
                if (IsAsciiOf(rememberedNames[i], at - length, length)) return rememberedNames[i];
            }
            var name = Encoding.UTF8.GetString(bytes, at - length, length);
            if (rememberedNames.Count < MaxRememberedNames && length <= MaxRememberedLength) rememberedNames.Add(name);
            return name;
        }

        private bool IsAsciiOf(string name, int offset, int length)
        {
            if (name.Length != length) return false;
            for (var i = 0; i < length; i++)
            {
                if (name[i] > 127 || name[i] != bytes[offset + i]) return false;
            }
            return true;
        }

        private int ReadVarint()
        {
            var value = 0;
            for (var shift = 0; at < end; shift += 7)
            {
                int next = bytes[at++];
                if (shift == 28 && next > 7) break;
                value |= (next & 127) << shift;
                if (next < 128) return value;
            }
            throw Block.Malformed("A number in an envelope is cut short or over 31 bits");
        }

        private int SkipText()
        {
            var length = ReadVarint();
            if (length > end - at) throw Block.Malformed("A text in an envelope is cut short");
            at += length;
            return length;
        }

        private static bool OpensCall(PayloadType type)
        {
            return type == PayloadType.Request || type == PayloadType.Command || type == PayloadType.Subscribe;
        }

        private static int VarintSize(int value)
        {
            var size = 1;
            for (; value > 127; value >>= 7) size++;
            return size;
        }

        private static int TextSize(string text)
        {
            var length = Encoding.UTF8.GetByteCount(text);
            return VarintSize(length) + length;
        }

        private static void PutVarint(byte[] target, ref int offset, int value)
        {
            for (; value > 127; value >>= 7) target[offset++] = (byte)(value & 127 | 128);
            target[offset++] = (byte)value;
        }

        private static void PutText(byte[] target, ref int offset, string text)
        {
            PutVarint(target, ref offset, Encoding.UTF8.GetByteCount(text));
            offset += Encoding.UTF8.GetBytes(text, 0, text.Length, target, offset);
        }
    }
}
