using System;
using System.Collections.Generic;
using Fiberwire;

namespace UnityEngine
{
    // Like Unity's, it gives "" for a missing key, and loses in a crash what was not saved.
    public static class PlayerPrefs
    {
        private static Dictionary<string, string> values = new Dictionary<string, string>();
        private static Dictionary<string, string> saved = new Dictionary<string, string>();

        public static bool HasKey(string key) => values.ContainsKey(key);
        public static string GetString(string key) => HasKey(key) ? values[key] : "";
        public static void SetString(string key, string value) => values[key] = value;
        public static void DeleteKey(string key) => values.Remove(key);
        public static void Save() => saved = new Dictionary<string, string>(values);

        private static void Crash() => values = new Dictionary<string, string>(saved);

        private static void Main()
        {
            ITicketStore tickets = new PlayerPrefsTickets();
            tickets.Set("arena", "kept");
            Crash();
            Console.WriteLine(tickets.Get("arena") ?? "none");
            tickets.Remove("arena");
            Crash();
            Console.WriteLine(tickets.Get("arena") ?? "none");
        }
    }
}
