using System;
using System.Collections.Generic;
using System.Threading.Tasks;

namespace Fiberwire
{
    public abstract class RoomType<TRoom> where TRoom : Room
    {
        protected RoomType(Client client, string name, Func<TRoom> makeRoom, Func<string, object, CallException> errors) { Client = client; }
        protected Task<TRoom> EnterAsync(string way, Dictionary<string, object> payload, CallOptions options) => null;
        protected Client Client { get; }
        public Task<TRoom> RejoinAsync(CallOptions options = default(CallOptions)) => null;
        public event Action<TRoom> Seated { add { } remove { } }
    }
}
