using System;
using Fiberwire.Internal;

namespace Fiberwire
{
    /// <summary>A call failed. A route's declared errors derive from it.</summary>
    public class CallException : Exception
    {
        /// <summary>Makes an error. A handler may throw one to refuse a request.</summary>
        public CallException(string code, string message = null) : this(code, message, null)
        {
        }

        internal CallException(string code, string message, Exception cause) : base(message ?? code, cause)
        {
            if (string.IsNullOrWhiteSpace(code)) throw new ArgumentException("An error needs a code", nameof(code));
            Code = code;
        }

        /// <summary>A declared error's tag, or a name such as "timeout", "disconnected" or "unauthorized".</summary>
        public string Code { get; }

        // Set on the failure of a call that this end made, as opposed to one that a handler threw on purpose.
        internal bool IsFromCall;

        /// <summary>The fields of a declared error as a tree, or null.</summary>
        protected virtual object Encode() => null;

        // Not protected internal, which an override must spell differently inside and outside this assembly.
        internal object EncodeFields() => Encode();
    }

    /// <summary>Why a connection or a session ended.</summary>
    public enum DisconnectReason
    {
        /// <summary>The server kicked this client.</summary>
        Normal,
        /// <summary>The server heard nothing in time.</summary>
        Timeout,
        /// <summary>The handshake or its token was refused.</summary>
        Handshake,
        /// <summary>The server is shutting down.</summary>
        ServerDown,
        /// <summary>The server gave no reason that this client knows.</summary>
        Unknown,
        /// <summary>One end closed on purpose.</summary>
        Closed,
        /// <summary>The connection was cut, or went silent.</summary>
        Lost,
        /// <summary>No connection could be made.</summary>
        Unreachable,
        /// <summary>One end could not read the other's bytes.</summary>
        Malformed,
        /// <summary>A message was over the size limit.</summary>
        TooLarge,
        /// <summary>Too much was waiting to be sent.</summary>
        SlowConsumer,
        /// <summary>The server cannot take this client now.</summary>
        Overloaded,
        /// <summary>The two ends differ in their contract or their wire.</summary>
        Incompatible,
        /// <summary>The token ran out.</summary>
        Expired,
        /// <summary>Another session of the same user took over.</summary>
        Replaced,
        /// <summary>The session could not be resumed.</summary>
        SessionLost
    }

    /// <summary>The connection or session is gone, or never came to be. Its code is "disconnected".</summary>
    public sealed class DisconnectedException : CallException
    {
        /// <summary>Makes one. A socket of your own may give it as its failure.</summary>
        public DisconnectedException(DisconnectReason reason, string message = null) : this(reason, message, null)
        {
        }

        internal DisconnectedException(DisconnectReason reason, string message, Exception cause)
            : base("disconnected", message ?? reason.ToString(), cause)
        {
            Reason = reason;
        }

        /// <summary>Why it ended.</summary>
        public DisconnectReason Reason { get; }

        internal KickForm Kick;
    }
}
