using System;
using System.Collections.Generic;
using System.Linq;
using System.Text;
using Fiberwire;
using Fiberwire.Internal;
using Fields = System.Collections.Generic.Dictionary<string, object>;

// The far end of one socket, played by a test.
internal sealed class ScriptedServer : ISocket
{
    public readonly Queue<byte[]> Inbound = new Queue<byte[]>();
    public readonly List<byte> Written = new List<byte>();
    public bool IsCut;
    public bool IsDisposed;
    private int taken;

    public SocketState State => IsCut && Inbound.Count == 0 ? SocketState.Closed : SocketState.Open;
    public Exception Failure => null;
    public int Unsent { get; set; }

    public Fields Handshake => (Fields)Json.Parse(Blocks(BlockType.Handshake).Single());

    public int Receive(byte[] buffer, int offset, int count)
    {
        if (Inbound.Count == 0) return 0;
        var chunk = Inbound.Peek();
        count = Math.Min(count, chunk.Length - taken);
        Array.Copy(chunk, taken, buffer, offset, count);
        taken = (taken + count) % chunk.Length;
        if (taken == 0) Inbound.Dequeue();
        return count;
    }

    public void Send(byte[] buffer, int offset, int count)
    {
        Written.AddRange(new ArraySegment<byte>(buffer, offset, count));
    }

    public void Dispose() => IsDisposed = true;

    public IEnumerable<byte[]> Blocks(BlockType type)
    {
        var bytes = Written.ToArray();
        for (int at = 0, size; at < bytes.Length; at += 4 + size)
        {
            size = Block.BodySize(bytes, at);
            if (bytes[at] == (byte)type) yield return Written.GetRange(at + 4, size).ToArray();
        }
    }

    public byte[] Welcome(string session = "one", bool resumed = false, int received = 0)
    {
        var json = "{'received':true,'nonce':'" + Handshake["nonce"] + "','fiberwire':{'serializer':'binary',"
            + "'routes':{'server':['ask'],'client':['tell']},'session':'" + session + "','maxMessageSize':1000,"
            + "'resume':{'token':'t','grace':30000,'resumed':" + (resumed ? "true" : "false")
            + ",'received':" + received + "}}}";
        return Text(BlockType.Acknowledgement, json.Replace('\'', '"')).Concat(Heartbeat(0)).ToArray();
    }

    public static byte[] Heartbeat(long received) => Block.WriteHeartbeat(new byte[11], false, received);

    public static byte[] Text(BlockType type, string text) => Block.Make(type, Encoding.UTF8.GetBytes(text));

    public static byte[] Push(string text) => Text(BlockType.Data, "\u0001\u0001" + text);

    public static byte[] Response(int id, string text) => Text(BlockType.Data, "\u0002" + (char)id + text);
}
