using Emitter.Testing;

namespace Emitter.Sample.Desktop;

/// <summary>
/// A local broker with two simulated participants, so that the window has something to show with no setup.
/// </summary>
internal sealed class Simulation : IAsyncDisposable
{
    private static readonly TimeSpan TypingTime = TimeSpan.FromSeconds(1.5);
    private static readonly TimeSpan VisitTime = TimeSpan.FromSeconds(12);

    private readonly CancellationTokenSource _stop = new();
    private LocalBroker? _broker;
    private EmitterClient? _echo;
    private Task _visits = Task.CompletedTask;

    /// <summary>Returns the settings with the local broker's endpoint and a key for the room.</summary>
    public async Task<ChatSettings> StartAsync(ChatSettings settings, CancellationToken token)
    {
        _broker = await LocalBroker.StartAsync(cancellationToken: token);
        string key = _broker.CreateKey($"{settings.Room}/#");
        ChatSettings echo = settings with { Endpoint = _broker.Endpoint, Key = key, Name = "Echo (simulated)" };
        _echo = CreateClient(echo);
        await _echo.ConnectAsync(token);

        await SayAsync(_echo, echo, "I wrote this before you joined, so it comes from the broker's history.", token);
        await SayAsync(_echo, echo, "Type something and I will repeat it.", token);
        await _echo.SubscribeJsonAsync(echo.Key, echo.MessageChannel, async message =>
        {
            if (message.Value.From == settings.Name)
                await TypeAsync(_echo, echo, $"You said: {message.Value.Text}", _stop.Token);
        }, ChatJson.Default.ChatLine, cancellationToken: token);

        _visits = Task.Run(
            () => VisitAsync(echo with { Name = "Visitor (simulated)" }, _stop.Token), CancellationToken.None);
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

    private static EmitterClient CreateClient(ChatSettings who) =>
        new(new EmitterOptions { Endpoints = [who.Endpoint!], Username = who.Name });

    private static async Task VisitAsync(ChatSettings who, CancellationToken token)
    {
        for (int visit = 1; ; visit++)
        {
            await Task.Delay(VisitTime / 3, token);
            await using EmitterClient client = CreateClient(who);
            await client.ConnectAsync(token);
            await client.SubscribeAsync(who.Key, who.MessageChannel, _ => { }, cancellationToken: token);
            if (visit == 1)
                await TypeAsync(client, who, "I come and go. Watch the member list.", token);
            await Task.Delay(VisitTime, token);
        }
    }

    private static async Task TypeAsync(EmitterClient client, ChatSettings who, string text, CancellationToken token)
    {
        await client.PublishAsync(who.Key, who.TypingChannel, who.Name, cancellationToken: token);
        await Task.Delay(TypingTime, token);
        await SayAsync(client, who, text, token);
    }

    private static Task SayAsync(EmitterClient client, ChatSettings who, string text, CancellationToken token) =>
        new ChatLine(who.Name, text, DateTimeOffset.UtcNow).PublishAsync(client, who, token);
}
