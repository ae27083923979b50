using System.Security.Cryptography.X509Certificates;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class TlsSettingsTests
{
    [Test]
    public async Task Certificates_come_from_files_and_a_renewed_one_is_used_at_the_next_connect([Values] bool asPfx)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync(new()
        {
            Certificate = Certificates.Issue(TestTls.Authority, "broker.test"),
            ClientCertificateAuthority = TestTls.Authority,
        });
        DirectoryInfo directory = Directory.CreateTempSubdirectory("emitter-tls-");
        string PathOf(string name) => Path.Combine(directory.FullName, name);
        void WriteIdentity(X509Certificate2 authority)
        {
            using X509Certificate2 device = Certificates.Issue(authority, "device");
            File.WriteAllBytes(PathOf("device.pfx"), device.Export(X509ContentType.Pkcs12, "word"));
            File.WriteAllText(PathOf("device.pem"), device.ExportCertificatePem());
            File.WriteAllText(PathOf("device.key"), device.GetECDsaPrivateKey().ExportPkcs8PrivateKeyPem());
        }

        try
        {
            using X509Certificate2 stranger = Certificates.Authority("Another authority");
            WriteIdentity(stranger);
            await File.WriteAllLinesAsync(
                PathOf("ca.pem"), [stranger.ExportCertificatePem(), TestTls.Authority.ExportCertificatePem()]);
            var log = new CapturedLog();
            using IHost host = Hosts.Build(services => services.AddEmitter(
                Hosts.Section("{ 'MaxReconnectDelay': '100ms' }", new()
                {
                    ["Emitter:Endpoints"] = $"mqtts://127.0.0.1:{broker.Port}",
                    ["Emitter:Tls:ServerName"] = "broker.test",
                    ["Emitter:Tls:CertificateAuthorityFile"] = PathOf("ca.pem"),
                    ["Emitter:Tls:ClientCertificateFile"] = PathOf(asPfx ? "device.pfx" : "device.pem"),
                    ["Emitter:Tls:ClientKeyFile"] = asPfx ? null : PathOf("device.key"),
                    ["Emitter:Tls:ClientCertificatePassword"] = asPfx ? "word" : null,
                }),
                (_, options) => options with { LoggerFactory = log }));
            await host.StartAsync();
            await log.WaitAsync(line => line.Text.StartsWith("Could not connect", StringComparison.Ordinal));

            WriteIdentity(TestTls.Authority);

            await host.Client().ReachesAsync(ConnectionState.Connected);
        }
        finally
        {
            directory.Delete(recursive: true);
        }
    }
}
