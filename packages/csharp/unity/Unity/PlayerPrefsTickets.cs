using UnityEngine;

namespace Fiberwire
{
    /// <summary>Keeps tickets in PlayerPrefs, unencrypted, so that they outlive the app. For the main thread.</summary>
    public sealed class PlayerPrefsTickets : ITicketStore
    {
        /// <summary>The ticket under this key, or null.</summary>
        public string Get(string key) => PlayerPrefs.HasKey(key) ? PlayerPrefs.GetString(key) : null;

        /// <summary>Saves at once: Unity itself saves only at an orderly quit, and a ticket is for a crash.</summary>
        public void Set(string key, string ticket)
        {
            PlayerPrefs.SetString(key, ticket);
            PlayerPrefs.Save();
        }

        /// <summary>Forgets the ticket under this key, and saves.</summary>
        public void Remove(string key)
        {
            PlayerPrefs.DeleteKey(key);
            PlayerPrefs.Save();
        }
    }
}
