using System;
using System.IO;
using System.Security.Cryptography;

namespace Fiberwire
{
    /// <summary>A byte stream in binary WebSocket messages, which are passed on as they come, never gathered.</summary>
    internal sealed class WebSocketLink : Link
    {
        private const int Continuation = 0, Text = 1, Binary = 2, Close = 8, Ping = 9, Pong = 10;
        private const int MaxControlSize = 125;
        private const int NormalClosure = 1000, ProtocolError = 1002;

        private readonly Action wakeWriter;

        // The reading thread's.
        private readonly byte[] input = new byte[ChunkSize];
        private readonly byte[] control = new byte[MaxControlSize];
        private int inputAt, inputEnd;
        private long leftInFrame;
        private bool isInMessage;

        // The writing thread's.
        private readonly byte[] frame = new byte[8 + ChunkSize];
        private readonly RandomNumberGenerator random = RandomNumberGenerator.Create();
        private readonly byte[] masks = new byte[1024];
        private int maskAt;

        // Shared. Only the latest ping is answered, so a flood of them queues nothing.
        private readonly byte[] pong = new byte[MaxControlSize];
        private volatile int pongSize = -1;
        private volatile int closeCode = NormalClosure;

        public WebSocketLink(Stream stream, Action wakeWriter) : base(stream)
        {
            this.wakeWriter = wakeWriter;
        }

        public override bool OwesReply => pongSize >= 0;

        public byte ReadByte()
        {
            Fill();
            return input[inputAt++];
        }

        public override int Read(byte[] buffer)
        {
            while (leftInFrame == 0)
            {
                if (!BeginFrame()) return 0;
            }
            Fill();
            int count = (int)Math.Min(leftInFrame, Math.Min(buffer.Length, inputEnd - inputAt));
            Buffer.BlockCopy(input, inputAt, buffer, 0, count);
            inputAt += count;
            leftInFrame -= count;
            return count;
        }

        public override void Write(byte[] buffer, int count)
        {
            if (OwesReply)
            {
                int size;
                lock (pong)
                {
                    size = BuildFrame(Pong, pong, pongSize);
                    pongSize = -1;
                }
                Stream.Write(frame, 0, size);
            }
            if (count > 0) Stream.Write(frame, 0, BuildFrame(Binary, buffer, count));
        }

        public override void Finish()
        {
            int code = closeCode;
            Stream.Write(frame, 0, BuildFrame(Close, new[] { (byte)(code >> 8), (byte)(code & 0xff) }, 2));
        }

        public override void Dispose()
        {
            random.Dispose();
            base.Dispose();
        }

        private void Fill()
        {
            if (inputAt < inputEnd) return;
            inputEnd = Stream.Read(input, 0, input.Length);
            inputAt = 0;
            if (inputEnd == 0) throw new EndOfStreamException("The connection ended without a WebSocket close");
        }

        /// <summary>Reads a data frame's header, or all of a control frame. False at a normal close.</summary>
        private bool BeginFrame()
        {
            int first = ReadByte(), second = ReadByte();
            int opcode = first & 0x0f;
            bool isFinal = first >= 0x80;
            if ((first & 0x70) != 0) throw Violation("a reserved bit");
            if (second >= 0x80) throw Violation("a mask");
            if (opcode == Close || opcode == Ping || opcode == Pong)
            {
                if (!isFinal || second > MaxControlSize) throw Violation("a long or fragmented control message");
                return ReadControl(opcode, second);
            }
            if (opcode == Text) throw Violation("text");
            if (opcode != Binary && opcode != Continuation) throw Violation("an unknown opcode");
            if (isInMessage != (opcode == Continuation)) throw Violation("a fragment out of order");
            isInMessage = !isFinal;
            leftInFrame = second < 126 ? second : ReadLength(second == 126 ? 2 : 8);
            if (leftInFrame < 0) throw Violation("a negative length");
            return true;
        }

        private long ReadLength(int width)
        {
            long length = 0;
            for (int i = 0; i < width; i++) length = length << 8 | ReadByte();
            return length;
        }

        private bool ReadControl(int opcode, int size)
        {
            for (int i = 0; i < size; i++) control[i] = ReadByte();
            if (opcode == Ping)
            {
                lock (pong)
                {
                    Buffer.BlockCopy(control, 0, pong, 0, size);
                    pongSize = size;
                }
                wakeWriter();
            }
            if (opcode != Close) return true;
            if (size == 1) throw Violation("half a close code");
            int code = size == 0 ? NormalClosure : control[0] << 8 | control[1];
            if (code != NormalClosure) throw new IOException("The server closed the WebSocket with code " + code);
            return false;
        }

        private IOException Violation(string what)
        {
            closeCode = ProtocolError;
            return new IOException("The server sent a WebSocket frame with " + what);
        }

        /// <summary>Returns the frame's size.</summary>
        private int BuildFrame(int opcode, byte[] payload, int count)
        {
            int at = 0;
            frame[at++] = (byte)(0x80 | opcode);
            frame[at++] = (byte)(0x80 | Math.Min(count, 126));
            if (count >= 126)
            {
                frame[at++] = (byte)(count >> 8);
                frame[at++] = (byte)(count & 0xff);
            }
            if (maskAt == 0) random.GetBytes(masks);
            for (int i = 0; i < 4; i++) frame[at++] = masks[maskAt + i];
            for (int i = 0; i < count; i++) frame[at++] = (byte)(payload[i] ^ masks[maskAt + (i & 3)]);
            maskAt = (maskAt + 4) % masks.Length;
            return at;
        }
    }
}
