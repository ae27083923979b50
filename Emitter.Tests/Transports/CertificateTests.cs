using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Transports;

[Parallelizable(ParallelScope.All)]
[FixtureLifeCycle(LifeCycle.InstancePerTestCase)]
public class CertificateTests
{
    private static readonly string[] Schemes = ["mqtts", "wss"];

    private readonly Pki _pki = new();
    private readonly Recorder<(string Server, string Client)> _names = new();
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();
    private LocalBroker _broker;

    [SetUp]
    public async Task StartAsync() => _broker = await LocalBroker.StartAsync();

    [TearDown]
    public async Task StopAsync()
    {
        await _broker.DisposeAsync();
        _folder.Delete(recursive: true);
    }

    [Test]
    public async Task A_client_certificate_is_sent_with_its_intermediate(
        [ValueSource(nameof(Schemes))] string scheme, [Values("pem", "one pem", "encrypted pem", "pfx")] string form)
    {
        await using MockServer gateway = Gateway(_pki.Server(checksClient: true));
        X509Certificate2 device = _pki.Issue("device");
        string chain = Pem(device, _pki.Intermediate);
        X509Certificate2Collection all = [_pki.Intermediate, device, _pki.Root];
        ClientIdentity identity = form switch
        {
            "pem" => ClientIdentity.FromPemFile(Write("chain", chain), Write("key", Key(device))),
            "one pem" => ClientIdentity.FromPemFile(Write("all", $"{Key(device)}\n{chain}")),
            "encrypted pem" => ClientIdentity.FromPemFile(Write("chain", chain), Write("key", Key(device, "pw")), "pw"),
            _ => ClientIdentity.FromPfxFile(Write("pfx", all.Export(X509ContentType.Pkcs12, "pw")), "pw"),
        };

        await Dial.SucceedsAsync(Options(scheme, gateway, _pki.Trusting with { ClientIdentity = identity }));

        Assert.That(_names.Items[0].Client, Is.EqualTo("CN=device"));
    }

    [Test]
    public async Task A_file_of_authorities_is_trusted_whole([ValueSource(nameof(Schemes))] string scheme)
    {
        await using MockServer gateway = Gateway(_pki.Server());
        X509Certificate2 other = new Pki().Root;
        X509Certificate2Collection authorities = [];
        authorities.ImportFromPemFile(Write("ca", Pem(other, _pki.Root, _pki.Intermediate)));

        await Dial.SucceedsAsync(Options(scheme, gateway, new() { CertificateAuthorities = authorities }));

        var withoutRoot = new TlsOptions { CertificateAuthorities = [other, _pki.Intermediate] };
        Assert.That(await FailureAsync(scheme, gateway, withoutRoot), Does.Contain("not trusted"));
    }

    [Test]
    public async Task The_server_name_is_sent_and_checked_in_place_of_the_address(
        [ValueSource(nameof(Schemes))] string scheme)
    {
        await using MockServer gateway = Gateway(_pki.Server(_pki.Issue("broker.test")));
        await using MockServer namedAfterItsAddress = Gateway(_pki.Server());
        TlsOptions tls = _pki.Trusting with { ServerName = "broker.test" };

        await Dial.SucceedsAsync(Options(scheme, gateway, tls));

        Assert.That(_names.Items[0].Server, Is.EqualTo("broker.test"));
        Assert.That(
            await FailureAsync(scheme, namedAfterItsAddress, tls),
            Does.Contain("not for the name 'broker.test', but for 'localhost'"));
    }

    [Test]
    public async Task A_renewed_certificate_is_used_at_the_next_connect([ValueSource(nameof(Schemes))] string scheme)
    {
        await using MockServer gateway = Gateway(_pki.Server(checksClient: true));
        int asked = 0;
        TlsOptions tls = _pki.Trusting with { ClientIdentityProvider = _ => new(_pki.Identity($"device{++asked}")) };

        await Dial.ConnectsTwiceAsync(Options(scheme, gateway, tls), _broker);

        Assert.That(_names.Items.Select(names => names.Client), Is.EqualTo(["CN=device1", "CN=device2"]));
    }

    [Test]
    public async Task A_server_certificate_that_is_out_of_date_is_named([ValueSource(nameof(Schemes))] string scheme)
    {
        await using MockServer expired = Gateway(_pki.Server(_pki.Issue("localhost", -3, -2)));
        await using MockServer early = Gateway(_pki.Server(_pki.Issue("localhost", 2, 3)));

        Assert.That(await FailureAsync(scheme, expired, _pki.Trusting), Does.Contain("its TLS certificate expired on"));
        Assert.That(await FailureAsync(scheme, early, _pki.Trusting), Does.Contain("not valid until"));
    }

    [Test]
    public async Task A_refused_client_certificate_is_explained([ValueSource(nameof(Schemes))] string scheme)
    {
        await using MockServer gateway = Gateway(_pki.Server(checksClient: true));
        TlsOptions none = _pki.Trusting;
        TlsOptions alone = none with { ClientCertificate = _pki.Issue("device") };

        Assert.That(await FailureAsync(scheme, gateway, none), Does.Contain("asked for a client certificate"));
        Assert.That(await FailureAsync(scheme, gateway, alone), Does.Contain("No intermediate was sent"));
        Assert.That(
            await FailureAsync(scheme, gateway, none with { ClientIdentity = _pki.Identity("device", -3, -2) }),
            Does.Contain("client certificate expired on"));
    }

    [Test]
    public async Task A_client_certificate_that_has_expired_by_a_reconnect_raises_an_error(
        [ValueSource(nameof(Schemes))] string scheme)
    {
        await using MockServer gateway = Gateway(_pki.Server(checksClient: true));
        ClientIdentity valid = _pki.Identity("device");
        ClientIdentity expired = _pki.Identity("device", -3, -2);
        int asked = 0;
        TlsOptions tls = _pki.Trusting with { ClientIdentityProvider = _ => new(++asked == 1 ? valid : expired) };

        EmitterException error = await Dial.ReconnectFailureAsync(Options(scheme, gateway, tls), _broker);

        Assert.That(error.Message, Does.Contain("client certificate expired on"));
    }

    [Test]
    public void A_file_that_cannot_serve_says_why()
    {
        X509Certificate2 device = _pki.Issue("device");
        string chain = Write("chain", Pem(device));
        string encrypted = Write("encrypted", Key(device, "pw"));
        string otherKey = Write("other", Key(_pki.Issue("other")));
        string pfx = Write("pfx", device.Export(X509ContentType.Pkcs12, "pw"));

        Assert.That(Fault(() => ClientIdentity.FromPemFile(otherKey)), Does.Contain("no PEM certificate"));
        Assert.That(Fault(() => ClientIdentity.FromPemFile(chain)), Does.Contain("no PEM private key"));
        Assert.That(Fault(() => ClientIdentity.FromPemFile(chain, otherKey)), Does.Contain("does not fit"));
        Assert.That(Fault(() => ClientIdentity.FromPemFile(chain, encrypted)), Does.Contain("no password was given"));
        Assert.That(Fault(() => ClientIdentity.FromPemFile(chain, encrypted, "x")), Does.Contain("another password"));
        Assert.That(Fault(() => ClientIdentity.FromPfxFile(pfx, "x")), Does.Contain("password is wrong"));

        static string Fault(Action load) => Assert.Throws<CryptographicException>(() => load()).Message;
    }

    [Test]
    public void Settings_that_cannot_work_are_refused_at_once()
    {
        var twoIdentities = new TlsOptions { ClientCertificate = _pki.Issue("a"), ClientIdentity = _pki.Identity("b") };
        var host = new WebSocketOptions { Headers = new Dictionary<string, string> { ["host"] = "other.test" } };

        Assert.That(Fault(new() { CertificateAuthorities = [] }), Does.Contain("CertificateAuthorities is empty"));
        Assert.That(Fault(new() { ServerName = "broker.test:443" }), Does.Contain("host name alone"));
        Assert.That(Fault(new() { ServerName = "broker.test" }, host), Does.Contain("Host header"));
        Assert.That(Fault(twoIdentities), Does.Contain("only one of"));

        static string Fault(TlsOptions tls, WebSocketOptions webSocket = null) => Assert.Throws<ArgumentException>(
            () => _ = new EmitterClient(Dial.Options("wss://localhost", tls, webSocket))).Message;
    }

    private static EmitterOptions Options(string scheme, MockServer gateway, TlsOptions tls) =>
        Dial.Options($"{scheme}://localhost:{gateway.Port}", tls);

    private static async Task<string> FailureAsync(string scheme, MockServer gateway, TlsOptions tls) =>
        (await Dial.FailureAsync(Options(scheme, gateway, tls))).Message;

    private static string Pem(params X509Certificate2[] certificates) =>
        new X509Certificate2Collection(certificates).ExportCertificatePems();

    private static string Key(X509Certificate2 certificate, string password = null)
    {
        using ECDsa key = certificate.GetECDsaPrivateKey();
        var encryption = new PbeParameters(PbeEncryptionAlgorithm.Aes128Cbc, HashAlgorithmName.SHA256, 1);
        return password is null
            ? key.ExportPkcs8PrivateKeyPem()
            : key.ExportEncryptedPkcs8PrivateKeyPem(password, encryption);
    }

    private MockServer Gateway(SslServerAuthenticationOptions tls) => new(ForwardAsync, tls);

    private Task ForwardAsync(Stream stream)
    {
        var tls = (SslStream)stream;
        _names.Add((tls.TargetHostName, tls.RemoteCertificate?.Subject));
        return MockServer.ForwardAsync(stream, _broker.Port);
    }

    private string Write(string name, string text) => Write(name, System.Text.Encoding.ASCII.GetBytes(text));

    private string Write(string name, byte[] bytes)
    {
        string path = Path.Combine(_folder.FullName, name);
        File.WriteAllBytes(path, bytes);
        return path;
    }
}
