using System.Collections.ObjectModel;
using System.Diagnostics;
using Avalonia.Threading;

namespace Emitter.Sample.Desktop;

/// <summary>
/// What the window binds to. The client runs every handler on the window's thread, so nothing here locks or dispatches.
/// </summary>
/// <param name="settings">Where to chat, and as whom.</param>
/// <param name="options">The client's other options, such as its timeouts.</param>
internal sealed class ChatRoom(ChatSettings settings, EmitterOptions options) : Observable, IAsyncDisposable
{
    public const int MaxPending = 50;

    private const int RecentLines = 50;
    private const int MaxLines = 500;

    private static readonly PublishOptions ToOthers = new() { Echo = false };
    private static readonly TimeSpan RetryDelay = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan EchoWait = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan LeaveWait = TimeSpan.FromSeconds(2);

    private readonly CancellationTokenSource _leaving = new();
    private ChatSettings _settings = settings;
    private Simulation? _simulation;
    private Task<bool> _joining = Task.FromResult(false);
    private Task _lastSend = Task.CompletedTask;
    private Task? _warnedAbout;
    private long _lastTypingNotice;

    public string Title => _settings.Room;

    public string Place { get; } =
        settings.Endpoint is null ? $"{settings.Name}, on a local stand-in broker" : settings.Name;

    /// <summary>The window binds to its State.</summary>
    public EmitterClient? Client { get; private set => Set(ref field, value); }

    /// <summary>The member list binds to this as it is.</summary>
    public PresenceRoster? Members { get; private set => Set(ref field, value); }

    public ObservableCollection<ChatLine> Lines { get; } = [];

    /// <summary>What was typed here, and has not come back from the broker yet.</summary>
    public ObservableCollection<ChatLine> Pending { get; } = [];

    public Typists Typists { get; } = new();

    public string? Problem { get; private set => Set(ref field, value); }

    /// <summary>How many payloads on the channel were not chat messages.</summary>
    public int Skipped { get; private set => Set(ref field, value); }

    /// <summary>Call it on the window's thread. It waits for as long as the broker is down.</summary>
    public Task JoinAsync()
    {
        _joining = TryAsync(ConnectAndSubscribeAsync);
        return _joining;
    }

    /// <summary>It waits through an outage. False if it will not be sent; <see cref="Problem"/> says why.</summary>
    public Task<bool> SendAsync(string text)
    {
        if (Pending.Count == MaxPending)
        {
            Problem = $"{MaxPending} messages are waiting for the broker already.";
            return Task.FromResult(false);
        }

        var line = new ChatLine(_settings.Name, text, DateTimeOffset.UtcNow);
        Pending.Add(line);
        _lastTypingNotice = 0;
        Task<bool> sending = SendAfterAsync(_lastSend, line);
        _lastSend = sending;
        return sending;
    }

    public async Task NoteTypingAsync()
    {
        // Offline, a notice would be queued and arrive stale.
        if (Client?.State != ConnectionState.Connected)
            return;
        if (Stopwatch.GetElapsedTime(_lastTypingNotice) < Typists.NoticeInterval)
            return;
        _lastTypingNotice = Stopwatch.GetTimestamp();
        await TryAsync(token =>
            Client.PublishAsync(_settings.Key, _settings.TypingChannel, _settings.Name, ToOthers, token).AsTask());
    }

    /// <summary>Gives pending messages a moment to leave. If they do not, it warns once and returns false.</summary>
    public async Task<bool> MayLeaveAsync()
    {
        if (_warnedAbout == _lastSend)
            return true;
        await Task.WhenAny(_lastSend, Task.Delay(LeaveWait));
        if (_lastSend.IsCompleted)
            return true;
        _warnedAbout = _lastSend;
        Problem = "The pending messages have not been sent. Close the window again to discard them.";
        return false;
    }

    public async ValueTask DisposeAsync()
    {
        // The source is not disposed, because sends that are still waiting read its token.
        await _leaving.CancelAsync();
        if (Client is not null)
            await Client.DisposeAsync();
        if (_simulation is not null)
            await _simulation.DisposeAsync();
    }

    private async Task ConnectAndSubscribeAsync(CancellationToken token)
    {
        if (_settings.Endpoint is null)
        {
            _simulation = new Simulation();
            _settings = await _simulation.StartAsync(_settings, token);
        }

        EmitterClient client = CreateClient();
        Client = client;
        await client.ConnectAsync(token);

        ChannelKey key = _settings.Key;
        string messages = _settings.MessageChannel;
        var recent = new SubscribeOptions { Last = RecentLines, CatchUp = true };
        var liveOnly = new SubscribeOptions { Last = 0 };
        await RetryAsync(() => client.SubscribeJsonAsync(
            key, messages, message => Show(message.Value), ChatJson.Default.ChatLine, recent, token));
        await RetryAsync(() => client.SubscribeAsync(
            key, _settings.TypingChannel, notice => Typists.Add(notice.Text), liveOnly, token));
        await RetryAsync(async () =>
        {
            Members = await client.TrackPresenceAsync(key, messages, cancellationToken: token);
        });
    }

    private EmitterClient CreateClient()
    {
        var client = new EmitterClient(options with
        {
            Endpoints = [_settings.Endpoint!],
            Username = _settings.Name,
            RetryFirstConnect = true,

            // Avalonia's usual context posts ahead of input, so a flood would delay typing.
            SynchronizationContext = new AvaloniaSynchronizationContext(DispatcherPriority.Background),
        });
        client.Error += (_, error) => NoteError(error);
        client.StateChanged += (_, change) =>
        {
            // What was said about the outage no longer holds. Why the room could not be joined still does.
            bool failedToJoin = _joining.IsCompleted && Members is null;
            if (change.State == ConnectionState.Connected && !failedToJoin)
                Problem = null;
        };
        return client;
    }

    // One at a time, so that a line that is retried is not overtaken.
    private async Task<bool> SendAfterAsync(Task previous, ChatLine line)
    {
        await previous;
        bool isAccepted = await _joining
            && await TryAsync(token => RetryAsync(() => line.PublishAsync(Client!, _settings, token)));
        if (!isAccepted)
        {
            Pending.Remove(line);
            return false;
        }

        // The broker's copy takes the line's place, in the order that everyone sees. An outage can lose that copy.
        Problem = null;
        DispatcherTimer.RunOnce(() => ShowIfPending(line), EchoWait);
        return true;
    }

    private void ShowIfPending(ChatLine line)
    {
        if (Pending.Contains(line))
            Show(line);
    }

    private void Show(ChatLine line)
    {
        Pending.Remove(line);
        Typists.Remove(line.From);

        // A line that was retried can arrive twice.
        if (Lines.Contains(line))
            return;
        if (Lines.Count == MaxLines)
            Lines.RemoveAt(0);
        Lines.Add(line);
    }

    private void NoteError(EmitterException error)
    {
        // Anyone with the key can publish anything, and the reader can do nothing about that.
        if (error.Kind == EmitterErrorKind.InvalidPayload)
            Skipped++;
        else
            Problem = error.Message;
    }

    // A call fails when an outage outlasts OperationTimeout. A person would rather go on waiting.
    private async Task RetryAsync(Func<Task> call)
    {
        while (true)
        {
            try
            {
                await call();
                return;
            }
            catch (EmitterException error) when (error.IsTransient)
            {
                await Task.Delay(RetryDelay, _leaving.Token);
            }
        }
    }

    private async Task<bool> TryAsync(Func<CancellationToken, Task> action)
    {
        try
        {
            await action(_leaving.Token);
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
