using Emitter.Testing;

namespace Emitter.Sample.Desktop;

/// <summary>A local broker with two simulated participants, so that the window has something to show with no setup.</summary>
internal sealed class Simulation : IAsyncDisposable
{
    private static readonly TimeSpan TypingTime = TimeSpan.FromSeconds(1.5);
    private static readonly TimeSpan VisitTime = TimeSpan.FromSeconds(12);

    private readonly CancellationTokenSource _stop = new();
    private LocalBroker? _broker;
    private EmitterClient? _echo;
    private Task _visits = Task.CompletedTask;

    /// <summary>Returns the settings with the local broker's endpoint and a key for the room.</summary>
    public async Task<ChatSettings> StartAsync(ChatSettings settings, CancellationToken cancellationToken)
    {
        _broker = await LocalBroker.StartAsync(cancellationToken: cancellationToken);
        ChatSettings echo = settings with { Endpoint = _broker.Endpoint, Name = "Echo (simulated)" };
        _echo = CreateClient(echo);
        await _echo.ConnectAsync(cancellationToken);
        GeneratedKey made = await _echo.GenerateKeyAsync(
            _broker.MasterKey, $"{settings.Room}/#", KeyAccess.ReadWrite | KeyAccess.StoreLoad | KeyAccess.Presence,
            cancellationToken: cancellationToken);
        echo = echo with { Key = made.Key };

        await SayAsync(_echo, echo, "I wrote this before you joined, so it comes from the broker's history.", cancellationToken);
        await SayAsync(_echo, echo, "Type something and I will repeat it.", cancellationToken);
        await _echo.SubscribeJsonAsync(echo.Key, echo.MessageChannel, async message =>
        {
            if (message.Value.From == settings.Name)
                await TypeAsync(_echo, echo, $"You said: {message.Value.Text}", _stop.Token);
        }, ChatJson.Default.ChatLine, cancellationToken: cancellationToken);

        _visits = Task.Run(() => VisitAsync(echo with { Name = "Visitor (simulated)" }, _stop.Token), CancellationToken.None);
        return echo with { Name = settings.Name };
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        await _visits.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (_echo is not null)
            await _echo.DisposeAsync();
        if (_broker is not null)
            await _broker.DisposeAsync();
        _stop.Dispose();
    }

    private static EmitterClient CreateClient(ChatSettings who) => new(new EmitterOptions { Endpoints = [who.Endpoint!], Username = who.Name });

    private static async Task VisitAsync(ChatSettings who, CancellationToken cancellationToken)
    {
        for (int visit = 1; ; visit++)
        {
            await Task.Delay(VisitTime / 3, cancellationToken);
            await using EmitterClient client = CreateClient(who);
            await client.ConnectAsync(cancellationToken);
            await client.SubscribeAsync(who.Key, who.MessageChannel, _ => { }, cancellationToken: cancellationToken);
            if (visit == 1)
                await TypeAsync(client, who, "I come and go. Watch the member list.", cancellationToken);
            await Task.Delay(VisitTime, cancellationToken);
        }
    }

    private static async Task TypeAsync(EmitterClient client, ChatSettings who, string text, CancellationToken cancellationToken)
    {
        await client.PublishAsync(who.Key, who.TypingChannel, who.Name, cancellationToken: cancellationToken);
        await Task.Delay(TypingTime, cancellationToken);
        await SayAsync(client, who, text, cancellationToken);
    }

    private static ValueTask SayAsync(EmitterClient client, ChatSettings who, string text, CancellationToken cancellationToken) =>
        client.PublishJsonAsync(
        who.Key, who.MessageChannel, new ChatLine(who.Name, text, DateTimeOffset.UtcNow), ChatJson.Default.ChatLine, ChatLine.Stored,
        cancellationToken);
}
