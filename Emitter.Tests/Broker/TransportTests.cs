using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class TransportTests
{
    private X509Certificate2 _authority;
    private X509Certificate2 _server;

    [OneTimeSetUp]
    public void MakeCertificates()
    {
        _authority = Certificates.Authority("Test authority");
        _server = Certificates.Issue(_authority, "localhost");
    }

    [OneTimeTearDown]
    public void DisposeCertificates()
    {
        _server.Dispose();
        _authority.Dispose();
    }

    [Test]
    public async Task Packets_may_span_or_share_writes(
        [Values("mqtt", "ws")] string scheme, [Values(1, 7, 1000)] int chunkSize)
    {
        await using Bench bench = await Bench.StartAsync();
        using WireClient client = await WireClient.OpenAsync($"{scheme}://localhost:{bench.Broker.Port}/any/path?x=1");
        string text = new('y', 200);
        string topic = $"{bench.Key}/a/";
        byte[] bytes =
            WirePacket.Join([WirePacket.Connect(), WirePacket.Subscribe(1, [topic]), WirePacket.Message(topic, text)]);

        foreach (byte[] chunk in bytes.Chunk(chunkSize))
            await client.SendAsync(chunk);

        await client.ReadUntilAsync(WirePacket.SubAck);
        Assert.That((await client.ReadAsync()).Text, Is.EqualTo(text));
    }

    [Test]
    public async Task A_packet_before_CONNECT_is_served()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        using WireClient client = await WireClient.OpenAsync(broker.Endpoint);
        Assert.That(await client.KeyAsync(broker), Has.Length.EqualTo(32));
    }

    [Test]
    public async Task With_a_certificate_the_port_speaks_TLS(
        [Values("mqtts", "wss")] string scheme, [Values] bool proxied)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync(new() { Certificate = _server });
        string endpoint = $"{scheme}://localhost:{broker.Port}";
        await using FaultProxy proxy = await FaultProxy.StartAsync(endpoint);
        using WireClient client =
            await WireClient.ConnectAsync(proxied ? proxy.Endpoint : endpoint, tls: Certificates.Trusting(_authority));

        Assert.That(broker.Endpoint, Is.EqualTo($"mqtts://localhost:{broker.Port}"));
        Assert.That(await client.KeyAsync(broker), Has.Length.EqualTo(32));
    }

    [Test]
    public async Task Plain_text_on_a_TLS_port_and_the_reverse_are_closed()
    {
        await using LocalBroker secure = await LocalBroker.StartAsync(new() { Certificate = _server });
        await using LocalBroker plain = await LocalBroker.StartAsync();

        await Assert.ThatAsync(
            () => WireClient.ConnectAsync($"mqtt://localhost:{secure.Port}"), Throws.InstanceOf<IOException>());
        await Assert.ThatAsync(
            () => WireClient.ConnectAsync($"mqtts://localhost:{plain.Port}", tls: Certificates.Trusting(_authority)),
            Throws.InstanceOf<IOException>().Or.InstanceOf<AuthenticationException>());
    }

    [Test]
    public async Task A_client_certificate_must_come_from_the_given_authority()
    {
        using X509Certificate2 otherAuthority = Certificates.Authority("Another authority");
        using X509Certificate2 right = Certificates.Issue(_authority, "device");
        using X509Certificate2 wrong = Certificates.Issue(otherAuthority, "device");
        await using LocalBroker broker =
            await LocalBroker.StartAsync(new() { Certificate = _server, ClientCertificateAuthority = _authority });

        using WireClient client =
            await WireClient.ConnectAsync(broker.Endpoint, tls: Certificates.Trusting(_authority, right));
        Assert.That(await client.KeyAsync(broker), Has.Length.EqualTo(32));
        foreach (X509Certificate2 refused in new[] { wrong, null })
        {
            await Assert.ThatAsync(
                () => WireClient.ConnectAsync(broker.Endpoint, tls: Certificates.Trusting(_authority, refused)),
                Throws.InstanceOf<IOException>().Or.InstanceOf<AuthenticationException>());
        }
    }
}
