using System.Collections.ObjectModel;
using System.Diagnostics;
using Avalonia.Threading;

namespace Emitter.Sample.Desktop;

/// <summary>What the window binds to. The client runs every handler on the window's thread, so nothing here locks or dispatches.</summary>
internal sealed class ChatRoom(ChatSettings settings) : Observable, IAsyncDisposable
{
    private const int RecentLines = 50;
    private const int MaxLines = 500;

    private static readonly PublishOptions ToOthers = new() { Echo = false };

    private readonly CancellationTokenSource _leaving = new();
    private ChatSettings _settings = settings;
    private Simulation? _simulation;
    private long _lastTypingNotice;

    public string Title => _settings.Room;

    public string Place { get; } = settings.Endpoint is null ? $"{settings.Name}, on a local stand-in broker" : settings.Name;

    /// <summary>The window binds to its State.</summary>
    public EmitterClient? Client { get; private set => Set(ref field, value); }

    /// <summary>The member list binds to this as it is. It is set last, so it also says that the room has been joined.</summary>
    public PresenceRoster? Members { get; private set => Set(ref field, value); }

    public ObservableCollection<ChatLine> Lines { get; } = [];

    public Typists Typists { get; } = new();

    public string? Problem { get; private set => Set(ref field, value); }

    /// <summary>Call it on the window's thread.</summary>
    public Task JoinAsync() => TryAsync(async () =>
    {
        CancellationToken cancellationToken = _leaving.Token;
        if (_settings.Endpoint is null)
        {
            _simulation = new Simulation();
            _settings = await _simulation.StartAsync(_settings, cancellationToken);
        }

        Client = new EmitterClient(new EmitterOptions
        {
            Endpoints = [_settings.Endpoint!],
            Username = _settings.Name,

            // Avalonia's usual context posts ahead of input, so a flood would delay typing.
            SynchronizationContext = new AvaloniaSynchronizationContext(DispatcherPriority.Background),
        });
        Client.Error += (_, error) => Problem = error.Message;
        await Client.ConnectAsync(cancellationToken);

        await Client.SubscribeJsonAsync(_settings.Key, _settings.MessageChannel, message => Show(message.Value), ChatJson.Default.ChatLine,
            new SubscribeOptions { Last = RecentLines, CatchUp = true }, cancellationToken);
        await Client.SubscribeAsync(_settings.Key, _settings.TypingChannel, notice => Typists.Add(notice.Text),
            new SubscribeOptions { Last = 0 }, cancellationToken);
        Members = await Client.TrackPresenceAsync(_settings.Key, _settings.MessageChannel, cancellationToken: cancellationToken);
    });

    /// <summary>False if the broker did not accept it; <see cref="Problem"/> then says why.</summary>
    public Task<bool> SendAsync(string text) => TryAsync(async () =>
    {
        (Problem, _lastTypingNotice) = (null, 0);
        var line = new ChatLine(_settings.Name, text, DateTimeOffset.UtcNow);
        await Client!.PublishJsonAsync(_settings.Key, _settings.MessageChannel, line, ChatJson.Default.ChatLine, ChatLine.Stored);
    });

    public async Task NoteTypingAsync()
    {
        // Offline, a notice would be queued and arrive stale.
        if (Client?.State != ConnectionState.Connected || Stopwatch.GetElapsedTime(_lastTypingNotice) < Typists.NoticeInterval)
            return;
        _lastTypingNotice = Stopwatch.GetTimestamp();
        await TryAsync(async () => await Client.PublishAsync(_settings.Key, _settings.TypingChannel, _settings.Name, ToOthers));
    }

    public async ValueTask DisposeAsync()
    {
        await _leaving.CancelAsync();
        if (Client is not null)
            await Client.DisposeAsync();
        if (_simulation is not null)
            await _simulation.DisposeAsync();
        _leaving.Dispose();
    }

    private void Show(ChatLine line)
    {
        Typists.Remove(line.From);
        if (Lines.Count == MaxLines)
            Lines.RemoveAt(0);
        Lines.Add(line);
    }

    private async Task<bool> TryAsync(Func<Task> action)
    {
        try
        {
            await action();
            return true;
        }
        catch (Exception error) when (error is EmitterException or ArgumentException)
        {
            Problem = error.Message;
            return false;
        }
        catch (Exception error) when (error is OperationCanceledException or ObjectDisposedException)
        {
            // The window is closing.
            return false;
        }
    }
}
