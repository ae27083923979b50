using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Microsoft.Extensions.Logging;

namespace Emitter.Hosting;

/// <summary>
/// Keeps one registered subscriber subscribed. The client carries a subscription through reconnects; this makes it
/// once the broker is there, and makes it again if it fails.
/// </summary>
internal sealed partial class HostedSubscriber : IDisposable
{
    private static readonly TimeSpan FirstRetryDelay = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan MaxRetryDelay = TimeSpan.FromSeconds(30);

    private readonly SubscriberRegistration _registration;
    private readonly EmitterClient _client;
    private readonly ChannelKey _key;
    private readonly Subscribe _subscribe;
    private readonly ILogger _logger;
    private readonly DoublingDelay _delay = new(FirstRetryDelay, MaxRetryDelay);
    private readonly CancellationTokenSource _stop = new();
    private Task? _running;
    private volatile Subscription? _subscription;
    private volatile Exception? _failure;

    public HostedSubscriber(
        IServiceProvider services, SubscriberRegistration registration, EmitterClient client, Subscribe subscribe)
    {
        _registration = registration;
        _client = client;
        _key = CheckedKey(NamedKeys.Of(services, registration.ClientName));
        _subscribe = subscribe;
        _logger = SafeLogger.From(client.Options.LoggerFactory, "Emitter.Hosting");
    }

    public string? ClientName => _registration.ClientName;

    /// <summary>Why it is not receiving messages, or null if it is subscribed.</summary>
    public string? Trouble
    {
        get
        {
            Task? completion = _subscription?.Completion;
            if (completion is { IsCompleted: false })
                return null;
            if ((_failure ?? completion?.Exception?.InnerException) is { } failure)
                return $"{_registration} is not subscribed. {KeyText.Scrub(failure.Message)}";
            return completion is null ? $"{_registration} has not subscribed yet." : $"{_registration} has ended.";
        }
    }

    public void Start() => _running ??= Tasks.RunDetached(RunAsync);

    /// <summary>Makes no more subscriptions. The one that it has is left for the client to drain.</summary>
    public async Task StopSubscribingAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        await (_running ?? Task.CompletedTask).ConfigureAwait(false);
    }

    // The source has no timer to release, and the loop may still be reading its token.
    public void Dispose() => _stop.Cancel();

    [LoggerMessage(1, LogLevel.Information, "{Subscriber} is subscribed")]
    private static partial void LogSubscribed(ILogger logger, SubscriberRegistration subscriber);

    [LoggerMessage(2, LogLevel.Error, "{Subscriber} is not subscribed, and keeps trying")]
    private static partial void LogFailed(ILogger logger, Exception error, SubscriberRegistration subscriber);

    [LoggerMessage(3, LogLevel.Error, "{Subscriber} has ended, and will receive nothing more")]
    private static partial void LogEnded(ILogger logger, Exception? error, SubscriberRegistration subscriber);

    /// <summary>What can be known to be wrong without the broker fails the host's start.</summary>
    private ChannelKey CheckedKey(NamedKeys keys)
    {
        var faults = new SettingFaults(ClientName, _registration.ToString(), typeof(SubscribeOptions));
        if (!keys.All.TryGetValue(_registration.KeyName, out ChannelKey key))
        {
            faults.Add($"no key is named '{_registration.KeyName}'. {keys.HowToAdd(_registration.KeyName)}");
            throw faults.ToException();
        }
        try
        {
            KeyText.Check(key, _registration.Channel);
            ChannelFilter.Parse(_registration.Channel, _client.Options.Matcher);
            return key;
        }
        catch (ArgumentException refusal)
        {
            faults.Add(SettingFaults.ReasonOf(refusal));
            throw faults.ToException();
        }
    }

    private async Task RunAsync()
    {
        try
        {
            while (!await TryStaySubscribedAsync().ConfigureAwait(false))
                await Task.Delay(_delay.Next(), _client.Options.TimeProvider, _stop.Token).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            _failure = _stop.IsCancellationRequested ? null : error;
        }
        if (!_stop.IsCancellationRequested)
            LogEnded(_logger, _failure, _registration);
    }

    /// <summary>True if the application ended the subscription, and false if it failed.</summary>
    private async Task<bool> TryStaySubscribedAsync()
    {
        try
        {
            await WhenConnectedAsync().ConfigureAwait(false);
            Subscription subscription = await _subscribe(_key, _stop.Token).ConfigureAwait(false);
            _subscription = subscription;
            _failure = null;
            _delay.Reset();
            LogSubscribed(_logger, _registration);
            await subscription.Completion.WaitAsync(_stop.Token).ConfigureAwait(false);
            return true;
        }
        catch (Exception error) when (MayPass(error))
        {
            if (error.Message != _failure?.Message)
                LogFailed(_logger, error, _registration);
            _failure = error;
            return false;
        }
    }

    // The application's position store may throw anything. Bad options and a disposed client stay as they are.
    private bool MayPass(Exception error) =>
        !_stop.IsCancellationRequested && _client.State != ConnectionState.Disposed && error is not ArgumentException;

    // Not ConnectAsync, which would undo the application's DisconnectAsync.
    private async Task WhenConnectedAsync()
    {
        await foreach (ConnectionStateChange change in _client.WatchStateAsync(_stop.Token).ConfigureAwait(false))
        {
            if (change.State == ConnectionState.Connected)
                return;
        }
    }
}
