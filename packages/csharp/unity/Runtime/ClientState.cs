namespace Fiberwire
{
    /// <summary>Where a client stands.</summary>
    public enum ClientState
    {
        /// <summary>The first connection is being made. Calls wait.</summary>
        Connecting,
        /// <summary>Calls go through.</summary>
        Connected,
        /// <summary>The connection was cut. Calls wait while the session may resume, and otherwise fail.</summary>
        Reconnecting,
        /// <summary>It is over for good.</summary>
        Closed
    }
}
