using System;
using System.IO;

namespace Fiberwire
{
    /// <summary>An open connection with blocking calls, for one thread that reads and one that writes.</summary>
    internal class Link : IDisposable
    {
        /// <summary>The most that one Write takes.</summary>
        public const int ChunkSize = 16 * 1024;

        protected readonly Stream Stream;

        public Link(Stream stream)
        {
            Stream = stream;
        }

        /// <summary>Whether Write has something of the link's own to send, even with a count of 0.</summary>
        public virtual bool OwesReply => false;

        /// <summary>Returns 0 at an orderly end.</summary>
        public virtual int Read(byte[] buffer) => Stream.Read(buffer, 0, buffer.Length);

        public virtual void Write(byte[] buffer, int count) => Stream.Write(buffer, 0, count);

        /// <summary>Follows the last Write.</summary>
        public virtual void Finish() => Stream.Flush();

        public virtual void Dispose() => Stream.Dispose();
    }
}
