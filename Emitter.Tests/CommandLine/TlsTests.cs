using System.Security.Cryptography.X509Certificates;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class TlsTests
{
    private X509Certificate2 _device;
    private Folder _folder;
    private LocalBroker _broker;

    [OneTimeSetUp]
    public async Task StartAsync()
    {
        _broker = await LocalBroker.StartAsync(new LocalBrokerOptions
        {
            Certificate = TestTls.Localhost,
            ClientCertificateAuthority = TestTls.Authority,
        });
        _device = Certificates.Issue(TestTls.Authority, "device");
        _folder = new Folder();
        string otherAuthority = Certificates.Authority("Other").ExportCertificatePem();
        _folder.Save("ca.pem", $"{otherAuthority}\n{TestTls.Authority.ExportCertificatePem()}\n");
        _folder.Save("ca.cer", TestTls.Authority.RawData);
        _folder.Save("device.pfx", _device.Export(X509ContentType.Pkcs12, "p w"));
    }

    [OneTimeTearDown]
    public async Task StopAsync()
    {
        _device.Dispose();
        _folder.Dispose();
        await _broker.DisposeAsync();
    }

    [Test, Platform(Exclude = "Win", Reason = "Windows does not export this private key as PEM.")]
    public async Task It_connects_with_a_bundle_of_authorities_pem_files_and_a_server_name()
    {
        Ending keygen = await KeygenAsync(
            "-e", $"mqtts://127.0.0.1:{_broker.Port}",
            "--server-name", "localhost",
            "--ca-file", _folder.PathOf("ca.pem"),
            "--cert", _folder.Save("device.pem", _device.ExportCertificatePem()),
            "--cert-key", _folder.Save("device.key", _device.GetECDsaPrivateKey().ExportPkcs8PrivateKeyPem()));

        Assert.That(keygen.Succeeded().Lines.Single(), Has.Length.EqualTo(32));
    }

    [Test]
    public async Task It_connects_with_der_and_pfx_files_beside_the_env_file_that_names_them()
    {
        string file = _folder.Save(".env", $"""
            EMITTER_ENDPOINT=wss://localhost:{_broker.Port}
            EMITTER_CA_FILE=ca.cer
            EMITTER_CERT=device.pfx
            EMITTER_CERT_PASSWORD="p w"
            """);

        Assert.That((await KeygenAsync("--env-file", file)).Succeeded().Lines.Single(), Has.Length.EqualTo(32));
    }

    [TestCase(null, null, "set --ca-file")]
    [TestCase("--ca-file", "ca.pem", "set --cert")]
    [TestCase("--ca-file", "device.pfx", "has none or a broken one")]
    [TestCase("--cert", "device.pfx", "--cert-password")]
    public async Task An_error_names_the_flag_to_set(string flag, string file, string expected)
    {
        string[] given = flag is null ? [] : [flag, _folder.PathOf(file)];

        Ending keygen = await KeygenAsync(["-e", _broker.Endpoint, .. given]);

        Assert.That(keygen.Failed(1), Does.Contain(expected).And.Not.Contain("Tls."));
    }

    private Task<Ending> KeygenAsync(params string[] args) =>
        Tool.RunAsync(null, ["keygen", "a", "--master-key", _broker.MasterKey, .. args]);
}
