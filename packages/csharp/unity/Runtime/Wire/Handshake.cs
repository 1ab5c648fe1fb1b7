using System;
using System.Collections.Generic;
using Fields = System.Collections.Generic.Dictionary<string, object>;

namespace Fiberwire.Internal
{
    // What a native server says in its acknowledgement.
    internal sealed class Answer
    {
        public string SessionId;
        public int MaxMessageSize;
        public Envelope Envelope;
        // Null if the session cannot be resumed.
        public string ResumeToken;
        public long Grace;
        public bool Resumed;
        public long Received;
    }

    // The client's half of one handshake.
    internal sealed class Handshake
    {
        private const double MaxCount = 9007199254740991;

        private readonly string nonce = Guid.NewGuid().ToString("N");

        public byte[] Offer(ClientOptions options, IDictionary<string, int> contracts, string token, Fields claim)
        {
            var versions = new List<object>();
            foreach (var contract in contracts) versions.Add(new List<object> { contract.Key, contract.Value });
            var offer = new Fields
            {
                ["version"] = 1,
                ["serializers"] = new List<object> { "binary" },
                ["contracts"] = versions,
                ["maxMessageSize"] = options.MaxMessageSize,
                // A client that would never come back has no use for a session that waits for it.
                ["resumable"] = options.Resume && options.Reconnect,
                ["renews"] = options.GetToken != null
            };
            if (claim != null) offer["claim"] = claim;
            var body = new Fields
            {
                ["version"] = 1,
                ["timestamp"] = DateTimeOffset.UtcNow.ToUnixTimeMilliseconds(),
                ["nonce"] = nonce,
                ["fiberwire"] = offer
            };
            if (token != null) body["payload"] = token;
            return Block.Make(BlockType.Handshake, Json.Print(body));
        }

        public byte[] Acknowledgement()
        {
            var body = new Fields { ["received"] = true, ["nonce"] = nonce };
            return Block.Make(BlockType.Acknowledgement, Json.Print(body));
        }

        public Answer ReadAnswer(ArraySegment<byte> body)
        {
            var fields = Parse(body);
            if (!Get<bool>(fields, "received") || Get<string>(fields, "nonce") != nonce) throw Bad("nonce");
            if (!fields.ContainsKey("fiberwire"))
            {
                throw Incompatible("The server speaks plain Shardy, and this client needs a native Fiberwire server");
            }
            var native = Get<Fields>(fields, "fiberwire");
            if (Get<string>(native, "serializer") != "binary")
            {
                throw Incompatible("The server has another serializer, and this client speaks only the binary one");
            }
            var routes = Get<Fields>(native, "routes");
            var answer = new Answer
            {
                SessionId = Get<string>(native, "session"),
                MaxMessageSize = (int)Math.Min(Count(native, "maxMessageSize"), Block.MaxBodySize),
                Envelope = new Envelope(Names(routes, "client"), Names(routes, "server"))
            };
            if (!native.ContainsKey("resume")) return answer;
            var resume = Get<Fields>(native, "resume");
            answer.ResumeToken = Get<string>(resume, "token");
            answer.Grace = Count(resume, "grace");
            answer.Resumed = Get<bool>(resume, "resumed");
            answer.Received = Count(resume, "received");
            return answer;
        }

        private static Fields Parse(ArraySegment<byte> body)
        {
            try
            {
                var fields = Json.Parse(Codec.Bytes.Read(body.Array, body.Offset, body.Count)) as Fields;
                if (fields != null) return fields;
            }
            catch (FormatException)
            {
                // Its message might quote the resume token.
            }
            throw Bad("JSON");
        }

        private static T Get<T>(Fields fields, string key)
        {
            object value;
            if (fields.TryGetValue(key, out value) && value is T) return (T)value;
            throw Bad(key);
        }

        private static long Count(Fields fields, string key)
        {
            var value = Get<double>(fields, key);
            if (value >= 0 && value == Math.Floor(value)) return (long)Math.Min(value, MaxCount);
            throw Bad(key);
        }

        private static List<string> Names(Fields routes, string side)
        {
            var names = Get<List<object>>(routes, side).ConvertAll(name => name as string);
            if (names.Contains(null)) throw Bad("routes");
            return names;
        }

        private static DisconnectedException Bad(string part)
        {
            return new DisconnectedException(DisconnectReason.Handshake, "Bad acknowledgement: " + part);
        }

        private static DisconnectedException Incompatible(string message)
        {
            return new DisconnectedException(DisconnectReason.Incompatible, message);
        }
    }
}
