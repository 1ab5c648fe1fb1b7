// A stand-in for Shardy's Unity client, with its signatures and its ways: it discards what is sent while closed, forgets
// requests and subscriptions at a disconnect, and reports only its first. It has no request timeout, as the real one has
// none after a disconnect.
using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.IO;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire.Game;

namespace Shardy
{
    public enum TransportType { Tcp, WebSocket }

    public enum DisconnectReason { Normal }

    public class ClientOptions
    {
        public TransportType Type;

        public ClientOptions(TransportType type = TransportType.Tcp) { Type = type; }
    }

    public struct PayloadData
    {
        public string Name, Error;
        public long Id;
        public byte[] Data;
    }

    public class Client
    {
        public Action<bool> OnConnect = delegate { };
        public Action OnReady = delegate { };
        public Action<DisconnectReason> OnDisconnect = delegate { };

        readonly ClientOptions options;
        readonly ConcurrentDictionary<string, Action<PayloadData>> callbacks = new ConcurrentDictionary<string, Action<PayloadData>>();
        Action<byte[]> write;
        Func<ArraySegment<byte>, int> read;
        Action close;
        bool hasReported;
        long nextId = -1;

        public Client(ClientOptions options = null) { this.options = options ?? new ClientOptions(); }

        public Task Connect(string host, int port) => Task.Run(() =>
        {
            try { Open(host, port); }
            catch (Exception) { OnConnect(false); return; }
            new Thread(Receive) { IsBackground = true }.Start();
            OnConnect(true);
        });

        public void Handshake() => Write(0, Json.Print(new Dictionary<string, object>
        {
            { "version", 1 }, { "timestamp", 1 }, { "nonce", new string('a', 32) }, { "payload", "" }
        }));

        public void Disconnect() => close?.Invoke();
        public void Destroy() => Disconnect();

        public long Request(string name, Action<PayloadData> callback, byte[] data = null)
        {
            var id = Interlocked.Increment(ref nextId);
            callbacks["2 " + id] = callback;
            Send(0, name, id, data, "");
            return id;
        }

        public void Command(string name, byte[] data) => Send(1, name, 0, data, "");
        public void Response(PayloadData request, byte[] data) => Send(2, request.Name, request.Id, data, "");
        public void Error(PayloadData request, string error, byte[] data) => Send(2, request.Name, request.Id, data, error);

        // A command has any number of callbacks, and a request keeps its first.
        public void On(string name, Action<PayloadData> callback) => callbacks.AddOrUpdate("1 " + name, callback, (key, others) => others + callback);
        public void OnRequest(string name, Action<PayloadData> callback) => callbacks.TryAdd("0 " + name, callback);

        void Open(string host, int port)
        {
            if (options.Type == TransportType.Tcp)
            {
                var tcp = new TcpClient(host, port) { NoDelay = true }.Client;
                read = into => tcp.Receive(into.Array, into.Offset, into.Count, SocketFlags.None);
                write = bytes => tcp.Send(bytes);
                close = () => tcp.Shutdown(SocketShutdown.Both);
                return;
            }
            var web = new ClientWebSocket();
            web.ConnectAsync(new Uri("ws://" + host + ":" + port), CancellationToken.None).Wait();
            read = into => web.ReceiveAsync(into, CancellationToken.None).Result.Count;
            write = bytes => web.SendAsync(new ArraySegment<byte>(bytes), WebSocketMessageType.Binary, true, CancellationToken.None).Wait();
            close = web.Abort;
        }

        void Send(int type, string name, long id, byte[] data, string error) => Write(3, Json.Print(new Dictionary<string, object>
        {
            { "type", type }, { "name", name }, { "id", id }, { "data", Convert.ToBase64String(data ?? new byte[0]) }, { "error", error }
        }));

        void Write(byte type, byte[] body)
        {
            var block = new List<byte> { type, (byte)(body.Length >> 16), (byte)(body.Length >> 8), (byte)body.Length };
            block.AddRange(body);
            try { lock (callbacks) write?.Invoke(block.ToArray()); }
            catch (Exception fault) when (IsClosed(fault)) { }
        }

        static bool IsClosed(Exception fault) => fault is IOException || fault is SocketException || fault is AggregateException;

        byte[] Read(int count)
        {
            var bytes = new byte[count];
            for (int at = 0, got; at < count; at += got)
            {
                got = read(new ArraySegment<byte>(bytes, at, count - at));
                if (got == 0) throw new EndOfStreamException();
            }
            return bytes;
        }

        void Receive()
        {
            try
            {
                for (;;)
                {
                    var head = Read(4);
                    var body = Read(head[1] << 16 | head[2] << 8 | head[3]);
                    if (head[0] == 1) { Write(1, body); OnReady(); }
                    if (head[0] == 3) { Write(2, new byte[0]); Dispatch((Dictionary<string, object>)Json.Parse(body)); }
                }
            }
            catch (Exception fault) when (IsClosed(fault)) { write = null; }
            if (hasReported) return;
            hasReported = true;
            callbacks.Clear();
            OnDisconnect(DisconnectReason.Normal);
        }

        void Dispatch(Dictionary<string, object> json)
        {
            var type = (int)(double)json["type"];
            var payload = new PayloadData
            {
                Name = (string)json["name"],
                Id = (long)(double)json["id"],
                Data = Convert.FromBase64String((string)json["data"]),
                Error = (string)json["error"]
            };
            Action<PayloadData> callback;
            if (callbacks.TryGetValue(type + " " + (type == 2 ? payload.Id.ToString() : payload.Name), out callback)) callback(payload);
            else if (type == 0) Error(payload, "unknown request", null);
        }
    }
}
