namespace Emitter.Sample.Demo;

/// <summary>A simulated device. Its name is its username in presence, and its level in channels.</summary>
internal sealed class Device(string name, DemoBroker broker, ChannelKey key) : IAsyncDisposable
{
    private readonly EmitterClient _client = new(broker.Options with { Username = name });

    /// <summary>Connects and listens for commands. To subscribe to a channel is to be present on it.</summary>
    public async Task StartAsync(CancellationToken cancellationToken)
    {
        await _client.ConnectAsync(cancellationToken);
        await _client.SubscribeAsync(
            key,
            $"{broker.Home}/commands",
            command => Screen.Say($"{name} was told: {command.Text}"),
            cancellationToken: cancellationToken);
    }

    public ValueTask ReportAsync(string sensor, string reading, CancellationToken cancellationToken) =>
        _client.PublishAsync(key, $"{broker.Home}/{name}/{sensor}", reading, cancellationToken: cancellationToken);

    public ValueTask DisposeAsync() => _client.DisposeAsync();
}
