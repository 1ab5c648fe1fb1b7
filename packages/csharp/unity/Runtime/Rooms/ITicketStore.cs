namespace Fiberwire
{
    /// <summary>Keeps the tickets of held seats, so that a relaunched game can rejoin. A ticket is a secret.</summary>
    public interface ITicketStore
    {
        /// <summary>The ticket under this key, or null.</summary>
        string Get(string key);

        /// <summary>Keeps a ticket, in place of any other under this key.</summary>
        void Set(string key, string ticket);

        /// <summary>Forgets the ticket under this key, if there is one.</summary>
        void Remove(string key);
    }
}
