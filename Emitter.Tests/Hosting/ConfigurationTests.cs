using System.Reflection;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class ConfigurationTests
{
    private const string Key = "Zq7secretSECRETsecretSECRET_-019";

    [Test]
    [SetCulture("de-DE")]
    public async Task Every_setting_is_read()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        IConfiguration section = Hosts.Section($$"""
            {
              'Endpoints': ['{{broker.Endpoint}}'], 'username': 'ann', 'Matcher': 'mqtt', 'Reconnect': false,
              'IsCluster': true, 'Keys': { 'a': '{{Key}}', 'placeholder': '' },
              'RetryFirstConnect': true, 'ConnectTimeout': '00:00:11', 'OperationTimeout': '1.02:03:04',
              'FlushTimeout': '0:00:03', 'KeepAlive': '00:01:00',
              'KeepAliveTimeout': ' 00:00:05 ', 'ReconnectDelay': '00:00:00.25', 'MaxReconnectDelay': '00:00:07',
              'MaxPacketSize': 4096, 'MaxSendQueueBytes': 5000000000, 'BrokerFlushRate': 0,
              'Will': { 'Key': '{{Key}}', 'Channel': 'a/b', 'Payload': 'gone', 'Retain': true },
              'WebSocket': { 'Headers': { 'X-Site': 'north' }, 'Proxy': 'http://127.0.0.1:{{broker.Port}}' }
            }
            """);

        EmitterOptions read = await ReadAsync(section);

        Assert.That(read, Is.EqualTo(new EmitterOptions
        {
            Endpoints = read.Endpoints,
            Will = read.Will,
            WebSocket = read.WebSocket,
            LoggerFactory = read.LoggerFactory,
            Username = "ann",
            IsCluster = true,
            Matcher = Matcher.Mqtt,
            Reconnect = false,
            RetryFirstConnect = true,
            ConnectTimeout = TimeSpan.FromSeconds(11),
            OperationTimeout = new TimeSpan(1, 2, 3, 4),
            FlushTimeout = TimeSpan.FromSeconds(3),
            KeepAlive = TimeSpan.FromMinutes(1),
            KeepAliveTimeout = TimeSpan.FromSeconds(5),
            ReconnectDelay = TimeSpan.FromMilliseconds(250),
            MaxReconnectDelay = TimeSpan.FromSeconds(7),
            MaxPacketSize = 4096,
            MaxSendQueueBytes = 5_000_000_000,
            BrokerFlushRate = 0,
        }));
        Assert.That(read.Endpoints, Is.EqualTo([broker.Endpoint]));
        Assert.That((read.Will.Key.Reveal(), read.Will.Channel, read.Will.Retain), Is.EqualTo((Key, "a/b", true)));
        Assert.That(read.Will.Payload.ToArray(), Is.EqualTo("gone"u8.ToArray()));
        Assert.That((read.WebSocket.Headers["X-Site"], read.WebSocket.Proxy.Port), Is.EqualTo(("north", broker.Port)));
    }

    [Test]
    public async Task What_is_unset_or_null_keeps_its_default_and_a_delegate_has_the_last_word()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        var log = new CapturedLog();

        EmitterOptions read = await ReadAsync(
            Hosts.Section("{ 'KeepAlive': null, 'Will': {}, 'Username': 'file' }"),
            (_, options) => options with
            {
                Endpoints = [broker.Endpoint],
                Username = options.Username + "+code",
                LoggerFactory = log,
            });

        Assert.That(read, Is.EqualTo(new EmitterOptions
        {
            Endpoints = read.Endpoints,
            Username = "file+code",
            LoggerFactory = log,
            RetryFirstConnect = true,
        }));
    }

    [TestCase("30s", 30_000)]
    [TestCase("250ms", 250)]
    [TestCase("1.5 m", 90_000)]
    [TestCase("2H", 7_200_000)]
    [TestCase("1d", 86_400_000)]
    [SetCulture("de-DE")]
    public async Task A_duration_may_have_a_unit(string text, int milliseconds)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();

        EmitterOptions read =
            await ReadAsync(Hosts.Section($"{{ 'Endpoints': '{broker.Endpoint}', 'MaxReconnectDelay': '{text}' }}"));

        Assert.That(read.MaxReconnectDelay, Is.EqualTo(TimeSpan.FromMilliseconds(milliseconds)));
    }

    [Test]
    public void A_channel_key_binds_from_configuration()
    {
        IConfiguration section = Hosts.Section(
            $"{{ 'Key': ' {Key} ', 'Optional': '{Key}', 'ByName': {{ 'a': '{Key}' }}, 'Malformed': 'short' }}");

        OwnSettings bound = section.Get<OwnSettings>();

        ChannelKey?[] keys = [bound.Key, bound.Optional, bound.ByName["a"], section.GetValue<ChannelKey>("Key")];
        Assert.That(keys.Select(key => key?.Reveal()), Is.All.EqualTo(Key));
        Assert.That(bound.Malformed.Reveal(), Is.EqualTo("short"), "a binder's error would quote it");
    }

    [TestCase("'@'", 1)]
    [TestCase("'@, @'", 2)]
    [TestCase("['@', '@', '@']", 3)]
    public async Task Endpoints_are_a_list_or_one_text(string json, int count)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();

        EmitterOptions read =
            await ReadAsync(Hosts.Section($"{{ 'Endpoints': {json.Replace("@", broker.Endpoint)} }}"));

        Assert.That(read.Endpoints, Is.EqualTo(Enumerable.Repeat(broker.Endpoint, count)));
    }

    [TestCase("'Usrname': 'a'", "Emitter:Usrname is not a setting (there are Endpoints, IsCluster,")]
    [TestCase("'Username': ['a']", "Emitter:Username must be a single value")]
    [TestCase("'KeepAlive': 30", "Emitter:KeepAlive must be a duration")]
    [TestCase("'ConnectTimeout': '00:10'", "Emitter:ConnectTimeout must be a duration")]
    [TestCase("'ConnectTimeout': ''", "Emitter:ConnectTimeout must be a duration")]
    [TestCase("'KeepAlive': '00:05:00'", "KeepAlive must be at most")]
    [TestCase("'OperationTimeout': '00:00:00'", "OperationTimeout must be between")]
    [TestCase("'Matcher': 1", "Emitter:Matcher must be Emitter or Mqtt")]
    [TestCase("'Reconnect': 'yes'", "Emitter:Reconnect must be true or false")]
    [TestCase("'RetryFirstConnect': false", "Emitter:RetryFirstConnect cannot be turned off")]
    [TestCase("'MaxSendQueueBytes': '8MB'", "Emitter:MaxSendQueueBytes must be a whole number")]
    [TestCase("'MaxPacketSize': 5000000000", "Emitter:MaxPacketSize must be a whole number")]
    [TestCase("'KeepAlive': '-5s'", "Emitter:KeepAlive must be a duration")]
    [TestCase("'KeepAlive': '1,5s'", "Emitter:KeepAlive must be a duration")]
    [TestCase("'KeepAlive': 's'", "Emitter:KeepAlive must be a duration")]
    [TestCase("'KeepAlive': '99999999999999999999d'", "Emitter:KeepAlive must be a duration")]
    [TestCase("'Keys': 'KEY'", "Emitter:Keys must be a section")]
    [TestCase("'Keys': { 'a': 'KEY!' }", "Emitter:Keys:a is not a key: it has 33 characters")]
    [TestCase("'Keys': { 'KEY': 'a' }", "Emitter:Keys:[hidden] is not a key")]
    [TestCase("'TimeProvider': 'a'", "Emitter:TimeProvider can only be set in code")]
    [TestCase("'Tls': { 'CertificateAuthorityFile': 'no.pem' }", "Tls:CertificateAuthorityFile cannot be used")]
    [TestCase("'Tls': { 'ClientCertificateFile': 'no.pfx' }", "Emitter:Tls:ClientCertificateFile cannot be used")]
    [TestCase("'Tls': { 'ClientCertificateFile': '-----BEGIN secret' }", "needs file names, not PEM text")]
    [TestCase("'Tls': { 'ClientKeyFile': 'a.key' }", "Emitter:Tls:ClientCertificateFile is missing")]
    [TestCase("'Tls': { 'ServerName': 'a' }", "no endpoint begins with mqtts://")]
    [TestCase("'WebSocket': { 'Proxy': 'localhost:3128' }", "Emitter:WebSocket:Proxy must be an address")]
    [TestCase("'WebSocket': { 'Headers': 'KEY' }", "Emitter:WebSocket:Headers must be a section")]
    [TestCase("'Will': 'KEY'", "Emitter:Will must be a section")]
    [TestCase("'Will': { 'Key': 'KEY' }", "Emitter:Will:Channel is missing")]
    [TestCase("'Will': { 'Kee': 'KEY', 'Channel': 'a' }", "Emitter:Will:Kee is not a setting")]
    [TestCase("'Will': { 'KEY': 'a' }", "Emitter:Will:[hidden] is not a setting")]
    [TestCase("'Will': { 'Key': 'KEY', 'Channel': 'a', 'Retain': 'KEY' }", "Emitter:Will:Retain must be true or false")]
    [TestCase("'Will': { 'Key': 'KEY!', 'Channel': 'a' }", "Will: The key is malformed")]
    [TestCase("'Will': { 'Key': 'a', 'Channel': 'KEY' }", "swapped")]
    [TestCase("'Will': { 'Key': 'KEY', 'Channel': 'KEY/a' }", "Will: The channel contains the key")]
    [TestCase("'Will': { 'Key': 'KEY', 'Channel': 'a/+' }", "Will: The will's channel 'a/+' has the wildcard")]
    public async Task A_mistake_fails_the_start_and_names_the_setting_but_never_a_key(string setting, string expected)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();

        OptionsValidationException error = await FailureAsync(
            Hosts.Section($"{{ 'Endpoints': '{broker.Endpoint}', {setting.Replace("KEY", Key)} }}"));

        Assert.That(error.Message, Does.Contain(expected).And.Not.Contain("Parameter"));
        Assert.That(error.ToString(), Does.Not.Contain("secret"));
    }

    [TestCase("null", "The Emitter client, configured in the section 'Emitter', cannot start: Endpoints is empty")]
    [TestCase("'localhost'", "Emitter must be a section")]
    [TestCase("{ 'Endpoints': [] }", "Endpoints is empty")]
    [TestCase("{ 'Endpoint': 'localhost' }", "Emitter:Endpoint is not a setting")]
    [TestCase("{ 'Endpoints': 'http://localhost' }", "Endpoints: The endpoint has the scheme 'http'")]
    [TestCase("{ 'Endpoints': ['localhost', 'localhost:0'] }", "Endpoints:1: The endpoint is not a host")]
    [TestCase("{ 'Endpoints': [{ 'Host': 'localhost' }] }", "Emitter:Endpoints:0 must be a single value")]
    public async Task A_section_without_usable_endpoints_fails_the_start(string json, string expected) =>
        Assert.That((await FailureAsync(Hosts.Section(json))).Message, Does.Contain(expected));

    [Test]
    public async Task A_single_endpoint_laid_over_a_list_is_not_ignored()
    {
        IConfiguration section =
            Hosts.Section("{ 'Endpoints': ['localhost:0'] }", new() { ["Emitter:Endpoints"] = "127.0.0.1:0" });

        Assert.That((await FailureAsync(section)).Message,
            Does.Contain("Emitter:Endpoints is a list in one configuration source and a single value in another"));
    }

    [Test]
    public async Task All_malformed_settings_are_reported_together_up_to_a_limit()
    {
        string strays = string.Concat(Enumerable.Range(0, 12).Select(i => $", 'Stray{i}': 1"));

        OptionsValidationException error =
            await FailureAsync(Hosts.Section($"{{ 'KeepAlive': 5, 'Reconnect': 5 {strays} }}"));

        Assert.That(error.Message,
            Does.Contain("Emitter:KeepAlive").And.Contain("Emitter:Reconnect").And.Contain("Emitter:Stray0")
                .And.EndWith("and 4 more"));
    }

    [Test]
    public async Task No_option_of_the_client_is_unknown_to_configuration()
    {
        static IEnumerable<string> OptionsOf<T>(string path) => typeof(T)
            .GetProperties(BindingFlags.Public | BindingFlags.Instance)
            .Select(option => $"{path}:{option.Name}");
        string[] all =
        [
            .. OptionsOf<EmitterOptions>("Emitter"),
            .. OptionsOf<TlsOptions>("Emitter:Tls"),
            .. OptionsOf<WebSocketOptions>("Emitter:WebSocket"),
        ];

        foreach (string option in all)
        {
            IConfiguration section = Hosts.Section("{}", new() { [$"{option}:Inner:Value"] = "x" });
            Assert.That((await FailureAsync(section)).Message, Does.Not.Contain($"{option} is not a setting"));
        }
    }

    [Test]
    public async Task Options_from_code_are_checked_at_start_too_under_the_name_of_their_client()
    {
        using IHost host = Hosts.Build(services => services.AddKeyedEmitter("far", _ => new EmitterOptions()));

        OptionsValidationException error = await Wait.FailureAsync<OptionsValidationException>(() => host.StartAsync());

        Assert.That(error.Message, Does.StartWith("The Emitter client 'far' cannot start: Endpoints is empty"));
        Assert.That(error.OptionsName, Is.EqualTo("far"));
    }

    private static async Task<EmitterOptions> ReadAsync(
        IConfiguration section, Func<IServiceProvider, EmitterOptions, EmitterOptions> configure = null)
    {
        using IHost host = Hosts.Build(services => services.AddEmitter(section, configure));
        await host.StartAsync();
        await host.Client().ReachesAsync(ConnectionState.Connected);
        return host.Client().Options;
    }

    private static async Task<OptionsValidationException> FailureAsync(IConfiguration section)
    {
        using IHost host = Hosts.Build(services => services.AddEmitter(section));
        return await Wait.FailureAsync<OptionsValidationException>(() => host.StartAsync());
    }

    private sealed class OwnSettings
    {
        public ChannelKey Key { get; set; }

        public ChannelKey? Optional { get; set; }

        public ChannelKey Malformed { get; set; }

        public Dictionary<string, ChannelKey> ByName { get; set; }
    }
}
