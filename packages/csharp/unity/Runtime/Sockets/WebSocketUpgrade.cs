using System;
using System.Collections.Generic;
using System.IO;
using System.Security.Cryptography;
using System.Text;

namespace Fiberwire
{
    /// <summary>The client's side of the opening handshake of RFC 6455.</summary>
    internal static class WebSocketUpgrade
    {
        private const int MaxHeadSize = 16 * 1024;
        private const string AcceptSuffix = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

        public static void Run(Stream output, Func<byte> readByte, string authority, string path)
        {
            var nonce = new byte[16];
            using (var random = RandomNumberGenerator.Create()) random.GetBytes(nonce);
            string key = Convert.ToBase64String(nonce);
            byte[] request = Encoding.ASCII.GetBytes(
                "GET " + path + " HTTP/1.1\r\nHost: " + authority + "\r\nUpgrade: websocket\r\n" +
                "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + key + "\r\n\r\n");
            output.Write(request, 0, request.Length);

            List<string> head = ReadHead(readByte);
            CheckStatus(head[0]);
            if (!Names(head, "Upgrade", "websocket") || !Names(head, "Connection", "upgrade"))
            {
                throw new IOException("The server did not upgrade to WebSocket");
            }
            if (Header(head, "Sec-WebSocket-Accept") != AcceptFor(key))
            {
                throw new IOException("The server's Sec-WebSocket-Accept is wrong");
            }
            if (Header(head, "Sec-WebSocket-Extensions") != "" || Header(head, "Sec-WebSocket-Protocol") != "")
            {
                throw new IOException("The server chose a WebSocket extension or protocol that was not offered");
            }
        }

        private static List<string> ReadHead(Func<byte> readByte)
        {
            var lines = new List<string>();
            var line = new StringBuilder();
            for (int size = 0; size < MaxHeadSize; size++)
            {
                char next = (char)readByte();
                if (next == '\n')
                {
                    if (line.Length == 0 && lines.Count > 0) return lines;
                    lines.Add(line.ToString());
                    line.Clear();
                }
                else if (next != '\r') line.Append(next);
            }
            throw new IOException("The server's HTTP headers are over " + MaxHeadSize + " bytes");
        }

        // Only the digits are quoted: the rest is a peer's text, and may repeat a secret from the URL.
        private static void CheckStatus(string line)
        {
            string[] words = line.Split(' ');
            bool isHttp = words.Length > 1 && words[0].StartsWith("HTTP/1.", StringComparison.Ordinal) &&
                words[1].Length == 3 && Array.TrueForAll(words[1].ToCharArray(), char.IsDigit);
            if (!isHttp) throw new IOException("The server did not answer in HTTP");
            if (words[1] != "101") throw new IOException("The server refused the WebSocket with status " + words[1]);
        }

        /// <summary>The values of a header, joined by commas.</summary>
        private static string Header(List<string> head, string name)
        {
            List<string> lines = head.FindAll(line => line.StartsWith(name + ":", StringComparison.OrdinalIgnoreCase));
            return string.Join(",", lines.ConvertAll(line => line.Substring(name.Length + 1).Trim()));
        }

        private static bool Names(List<string> head, string header, string token)
        {
            string[] values = Header(head, header).Split(',');
            return Array.Exists(values, value => value.Trim().Equals(token, StringComparison.OrdinalIgnoreCase));
        }

        private static string AcceptFor(string key)
        {
            using (var sha1 = SHA1.Create())
            {
                return Convert.ToBase64String(sha1.ComputeHash(Encoding.ASCII.GetBytes(key + AcceptSuffix)));
            }
        }
    }
}
