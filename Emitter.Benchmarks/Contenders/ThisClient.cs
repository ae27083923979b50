using System.Net;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Contenders;

/// <summary>The public API, with default options.</summary>
internal sealed class ThisClient : IContender
{
    private static readonly PublishOptions Confirmed = new() { Delivery = Delivery.AtLeastOnce };

    private EmitterClient _client = null!;
    private ChannelKey _key;
    private int _nextChannel;

    public string[] Channels { get; init; } = Wire.Channels;

    public Task ConnectAsync(DnsEndPoint address, string key)
    {
        _client = new EmitterClient($"{address.Host}:{address.Port}");
        _key = key;
        _client.Error += (_, error) => Console.Error.WriteLine(error.Message);
        return _client.ConnectAsync();
    }

    public Task SubscribeAsync(Tally handled) => _client.SubscribeAsync(_key, Wire.Filter, _ => handled.Add(1));

    public async Task PublishAsync(byte[] payload, int count)
    {
        for (int i = 0; i < count; i++)
            await _client.PublishAsync(_key, NextChannel(), payload);
    }

    public Task PublishConfirmedAsync(byte[] payload, int count) => IContender.PipelineAsync(
        count, () => _client.PublishAsync(_key, NextChannel(), payload, Confirmed).AsTask());

    public ValueTask DisposeAsync() => _client.DisposeAsync();

    private string NextChannel()
    {
        if (_nextChannel == Channels.Length)
            _nextChannel = 0;
        return Channels[_nextChannel++];
    }
}
