using System;
using System.IO;

namespace Fiberwire.Internal
{
    /// <summary>Keeps the ticket for one type of room. Memory stands in for a store that is missing or fails.</summary>
    internal sealed class TicketKeeper
    {
        readonly Client client;
        readonly string key;
        string remembered;

        public TicketKeeper(Client client, string type)
        {
            this.client = client;
            key = "fiberwire.ticket.v1:" + type;
        }

        public string Read()
        {
            var ticket = remembered;
            if (ticket == null) Use(store => ticket = store.Get(key));
            return string.IsNullOrEmpty(ticket) ? null : ticket;
        }

        public void Save(string ticket)
        {
            remembered = ticket;
            Use(store => store.Set(key, ticket));
        }

        // A store may be shared, and by now have the ticket of another client's seat.
        public void Forget(string ticket)
        {
            if (remembered == ticket) remembered = null;
            Use(store =>
            {
                if (store.Get(key) == ticket) store.Remove(key);
            });
        }

        void Use(Action<ITicketStore> step)
        {
            var store = client.Options.Tickets;
            if (store == null) return;
            try
            {
                step(store);
            }
            catch (Exception failure)
            {
                // Without its message, which may quote the ticket.
                client.Report(new IOException("The ticket store failed with " + failure.GetType().Name));
            }
        }
    }
}
