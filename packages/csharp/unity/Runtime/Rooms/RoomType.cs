using System;
using System.Collections.Generic;
using System.Threading.Tasks;
using Fiberwire.Internal;

namespace Fiberwire
{
    /// <summary>Joins rooms of one type, one at a time. Generated code derives a class with the typed joins.</summary>
    public abstract class RoomType<TRoom> where TRoom : Room
    {
        readonly RoomDesk desk;
        Action<TRoom> seated;

        /// <summary>`errors` reads the room's own refusals, and may be null.</summary>
        protected RoomType(Client client, string name, Func<TRoom> makeRoom, Func<string, object, CallException> errors)
        {
            Client = client;
            desk = new RoomDesk(client, name, () => makeRoom(), errors);
        }

        /// <summary>Raised with each seat that the server gives, also one from before the handler was added.</summary>
        public event Action<TRoom> Seated
        {
            add
            {
                seated += value;
                if (seated != null) desk.OnSeated(room => seated?.Invoke((TRoom)room));
            }
            remove
            {
                seated -= value;
                if (seated == null) desk.OnSeated(null);
            }
        }

        /// <summary>The client whose rooms these are.</summary>
        protected Client Client { get; }

        /// <summary>The open room, or else the session's seat, the ticket's or the user's, or else null.</summary>
        public Task<TRoom> RejoinAsync(CallOptions options = default(CallOptions))
        {
            var outcome = new Outcome<TRoom>();
            desk.Rejoin(options, room => outcome.Succeed((TRoom)room), outcome.Fail);
            return outcome.Task;
        }

        /// <summary>Joins by a route such as "joinOrCreate". A failed or cancelled join leaves no seat.</summary>
        protected Task<TRoom> EnterAsync(string way, Dictionary<string, object> payload, CallOptions options)
        {
            var outcome = new Outcome<TRoom>();
            var fields = payload ?? new Dictionary<string, object>();
            desk.Join(way, fields, options, room => outcome.Succeed((TRoom)room), outcome.Fail);
            return outcome.Task;
        }
    }
}
