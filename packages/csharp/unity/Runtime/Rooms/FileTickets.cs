using System;
using System.Globalization;
using System.IO;
using System.Text;

namespace Fiberwire
{
    /// <summary>Keeps each ticket in a file. Give each player and server a private folder.</summary>
    public sealed class FileTickets : ITicketStore
    {
        const int MaxFileSize = 4096;

        readonly string folder;

        /// <summary>The folder is made with the first ticket.</summary>
        public FileTickets(string folder)
        {
            this.folder = Path.GetFullPath(folder);
        }

        /// <inheritdoc/>
        public string Get(string key)
        {
            var file = new FileInfo(PathOf(key));
            return file.Exists && file.Length <= MaxFileSize ? File.ReadAllText(file.FullName) : null;
        }

        /// <summary>Keeps a ticket. A crash on the way leaves the old one or the new one, whole.</summary>
        public void Set(string key, string ticket)
        {
            var path = PathOf(key);
            var draft = path + "." + Guid.NewGuid().ToString("N");
            var bytes = Encoding.UTF8.GetBytes(ticket);
            Directory.CreateDirectory(folder);
            try
            {
                using (var stream = new FileStream(draft, FileMode.CreateNew, FileAccess.Write))
                {
                    stream.Write(bytes, 0, bytes.Length);
                    stream.Flush(true);
                }
                if (File.Exists(path)) File.Replace(draft, path, null);
                else File.Move(draft, path);
            }
            finally
            {
                File.Delete(draft);
            }
        }

        /// <inheritdoc/>
        public void Remove(string key)
        {
            var path = PathOf(key);
            if (File.Exists(path)) File.Delete(path);
        }

        // Capitals are escaped too, since some file systems ignore case.
        string PathOf(string key)
        {
            var name = new StringBuilder();
            foreach (var unit in Encoding.UTF8.GetBytes(key))
            {
                var isPlain = (unit >= 'a' && unit <= 'z') || (unit >= '0' && unit <= '9') || unit == '.';
                if (isPlain) name.Append((char)unit);
                else name.Append('_').Append(unit.ToString("x2", CultureInfo.InvariantCulture));
            }
            return Path.Combine(folder, name + ".ticket");
        }
    }
}
