using System;
using System.IO;
using System.Net;
using System.Net.Security;
using System.Security.Authentication;

namespace Fiberwire
{
    /// <summary>What a URL asks for: a host, a port, and the layers over TCP.</summary>
    internal sealed class Destination
    {
#if UNITY_5_3_OR_NEWER
        // Unity's own TLS is told the version, where other runtimes leave it to the system.
        private const SslProtocols Protocols = SslProtocols.Tls12;
#else
        private const SslProtocols Protocols = SslProtocols.None;
#endif

        public readonly int Port;
        private readonly Uri url;
        private readonly string host;
        private readonly TlsOptions tls;
        private readonly bool isWebSocket;

        public Destination(Uri url, TlsOptions tls)
        {
            if (url == null) throw new ArgumentNullException(nameof(url));
            string scheme = url.IsAbsoluteUri ? url.Scheme : "";
            isWebSocket = scheme == "ws" || scheme == "wss";
            if (!isWebSocket && scheme != "tcp" && scheme != "tls")
            {
                throw new ArgumentException("Expected a ws, wss, tcp or tls URL", nameof(url));
            }
            this.url = url;
            host = url.IdnHost;
            Port = url.Port < 0 && isWebSocket ? (scheme == "ws" ? 80 : 443) : url.Port;
            if (host == "" || Port <= 0) throw new ArgumentException("The URL needs a host and a port", nameof(url));
            if (scheme == "wss" || scheme == "tls") this.tls = tls ?? new TlsOptions();
        }

        public IPAddress[] Resolve()
        {
            IPAddress literal;
            return IPAddress.TryParse(host, out literal) ? new[] { literal } : Dns.GetHostAddresses(host);
        }

        /// <summary>Blocks for the handshakes of TLS and WebSocket, if the URL has them.</summary>
        public Link Open(Stream stream, Action wakeWriter)
        {
            try
            {
                if (tls != null)
                {
                    var secure = new SslStream(stream, false, tls.Validate);
                    stream = secure;
                    Secure(secure);
                }
                if (!isWebSocket) return new Link(stream);
                string name = url.HostNameType == UriHostNameType.IPv6 ? url.Host : host;
                string authority = url.IsDefaultPort ? name : name + ":" + Port;
                var link = new WebSocketLink(stream, wakeWriter);
                WebSocketUpgrade.Run(stream, link.ReadByte, authority, url.PathAndQuery);
                return link;
            }
            catch (Exception)
            {
                stream.Dispose();
                throw;
            }
        }

        private void Secure(SslStream stream)
        {
            try
            {
                stream.AuthenticateAsClient(tls.ServerName ?? host, tls.ClientCertificates, Protocols, false);
            }
            catch (AuthenticationException fault)
            {
                var message = "The TLS handshake failed: the port has no TLS, or its certificate is not trusted";
                throw new AuthenticationException(message, fault);
            }
        }
    }
}
