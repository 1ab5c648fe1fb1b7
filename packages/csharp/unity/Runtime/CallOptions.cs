using System;
using System.Threading;

namespace Fiberwire
{
    /// <summary>What may end one call early.</summary>
    public struct CallOptions
    {
        /// <summary>How long it may take. By default the client's Timeout, and no limit for a stream.</summary>
        public TimeSpan? Timeout { get; set; }

        /// <summary>Cancels the call, and the server's handler, at the next Poll. Any thread may cancel it.</summary>
        public CancellationToken Cancellation { get; set; }
    }
}
