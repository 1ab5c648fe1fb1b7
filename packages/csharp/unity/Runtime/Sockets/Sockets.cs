using System;

namespace Fiberwire
{
    /// <summary>The built-in sockets.</summary>
    public static class Sockets
    {
        /// <summary>Starts to connect to a ws, wss, tcp or tls URL. Any other is an ArgumentException.</summary>
        public static ISocket Open(Uri url, TlsOptions tls = null)
        {
#if UNITY_WEBGL && !UNITY_EDITOR
            throw new PlatformNotSupportedException(
                "WebGL has no sockets. Set ClientOptions.OpenSocket to an ISocket over the browser's WebSocket");
#else
            return new ThreadedSocket(new Destination(url, tls), TimeSpan.FromSeconds(60));
#endif
        }
    }
}
