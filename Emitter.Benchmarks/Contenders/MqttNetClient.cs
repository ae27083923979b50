using System.Net;
using Emitter.Benchmarks.Peers;
using MQTTnet;
using MQTTnet.Formatter;
using MQTTnet.Protocol;

namespace Emitter.Benchmarks.Contenders;

/// <summary>MQTTnet's IMqttClient with large socket buffers. It does no routing: one handler gets everything.</summary>
internal sealed class MqttNetClient(bool fragments, bool noDelay) : IContender
{
    private readonly IMqttClient _client = new MqttClientFactory().CreateMqttClient();
    private string _key = "";
    private string[] _topics = [];
    private int _published;

    public string[] Channels { get; init; } = Wire.Channels;

    /// <summary>
    /// With and without packet fragmentation. Nagle's algorithm is a separate choice, since it trades latency for
    /// throughput.
    /// </summary>
    public static Func<IContender>[] Settings(bool noDelay) =>
        [() => new MqttNetClient(true, noDelay), () => new MqttNetClient(false, noDelay)];

    public Task ConnectAsync(DnsEndPoint address, string key)
    {
        _key = key;
        _topics = [.. Channels.Select(channel => $"{key}/{channel}")];
        MqttClientOptions options = new MqttClientOptionsBuilder()
            .WithTcpServer(address.Host, address.Port)
            .WithProtocolVersion(MqttProtocolVersion.V311)
            .Build();
        var tcp = (MqttClientTcpOptions)options.ChannelOptions;
        options.AllowPacketFragmentation = fragments;
        tcp.NoDelay = noDelay;
        tcp.BufferSize = 512 * 1024;
        return _client.ConnectAsync(options);
    }

    public Task SubscribeAsync(Tally handled)
    {
        _client.ApplicationMessageReceivedAsync += _ =>
        {
            handled.Add(1);
            return Task.CompletedTask;
        };
        return _client.SubscribeAsync($"{_key}/{Wire.Filter}");
    }

    public async Task PublishAsync(byte[] payload, int count)
    {
        for (int i = 0; i < count; i++)
            await Publish(payload, MqttQualityOfServiceLevel.AtMostOnce);
    }

    public Task PublishConfirmedAsync(byte[] payload, int count) =>
        IContender.PipelineAsync(count, () => Publish(payload, MqttQualityOfServiceLevel.AtLeastOnce));

    public async ValueTask DisposeAsync()
    {
        await _client.DisconnectAsync();
        _client.Dispose();
    }

    private Task<MqttClientPublishResult> Publish(byte[] payload, MqttQualityOfServiceLevel qos) =>
        _client.PublishAsync(new MqttApplicationMessage
        {
            Topic = _topics[_published++ % _topics.Length],
            PayloadSegment = payload,
            QualityOfServiceLevel = qos,
        });
}
