using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace Fiberwire
{
    /// <summary>For wss and tls URLs. By default the platform's authorities must vouch for the URL's host.</summary>
    public sealed class TlsOptions
    {
        /// <summary>Replaces the check of the server's certificate. Runs on a background thread.</summary>
        public RemoteCertificateValidationCallback Validate { get; set; }

        /// <summary>Certificates, with their private keys, for a server that asks for one.</summary>
        public X509CertificateCollection ClientCertificates { get; set; }

        /// <summary>The name to ask for and to verify, in place of the URL's host.</summary>
        public string ServerName { get; set; }
    }
}
