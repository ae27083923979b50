using Emitter.Connection;
using Emitter.Protocol;
using Emitter.Publishing;
using Emitter.Sending;

namespace Emitter.Links;

/// <summary>One link at the broker, bound again when its key is renewed or the connection replaced.</summary>
internal sealed class Link(
    string name, ChannelKey key, string channel, PublishOptions options, BrokerConnection connection,
    Publisher publisher)
{
    private readonly Lock _lock = new();
    private readonly TaskCompletionSource _freed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly string _target =
        channel + Topic.PublishOptions(Topic.Seconds(options.Ttl, nameof(options)), options.Echo);
    private readonly RenewingSender? _renewing = key.IsRenewable ? new(connection.Keys, key) : null;
    private string? _boundKey;
    private volatile KeyTrust? _trust;
    private int _isRetired;

    public string Name => name;

    public string Channel => channel;

    public bool IsRetired => Volatile.Read(ref _isRetired) != 0;

    /// <summary>Ends when the link is retired and nothing queued can still use its name.</summary>
    public Task Freed => _freed.Task;

    public async Task BindAsync(SessionId? session, CancellationToken cancellationToken)
    {
        string text = await connection.Keys.ResolveAsync(key, cancellationToken).ConfigureAwait(false);
        Operation operation = BindOperation(text).SendFirstOn(session);
        lock (_lock)
            Bind(text, operation, cancellationToken);
        await connection.OutcomeOf(operation).ConfigureAwait(false);
    }

    /// <summary>A link whose first bind is still queued needs no restoring.</summary>
    public Task RestoreAsync(SessionId session) =>
        _trust is null ? Task.CompletedTask : BindAsync(session, CancellationToken.None);

    public ValueTask PublishAsync(ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        ObjectDisposedException.ThrowIf(IsRetired, "ChannelLink");
        if (_renewing is null)
            return Send(payload, cancellationToken);
        return _renewing.SendAsync(
            static (link, text, bytes, token) => link.SendUnder(text, bytes, token), this, payload, cancellationToken);
    }

    public Task SettleAsync() => _renewing?.SettleAsync() ?? Task.CompletedTask;

    public void Retire()
    {
        if (Interlocked.Exchange(ref _isRetired, 1) == 0)
            _ = FreeAsync();
    }

    // Queued and retried messages carry the name, so it stays bound until the broker has had them.
    private async Task FreeAsync()
    {
        await SettleAsync().ConfigureAwait(false);
        Operation ping = Operation.Ping();
        ping.HasNoDeadline = true;
        ping.IsUrgent = false;
        connection.Enqueue(ping, CancellationToken.None);
        await ping.Completion.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _freed.SetResult();
    }

    private ValueTask SendUnder(string text, ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        lock (_lock)
        {
            // With no session there is nothing to bind: the restore will use the latest key.
            if (text != _boundKey && connection.Queue.Session is { } session)
            {
                Operation operation = BindOperation(text);
                operation.OnlyOn = session;
                operation.Task.ContinueWith(
                    ForgetBinding, CancellationToken.None, TaskContinuationOptions.OnlyOnFaulted,
                    TaskScheduler.Default);
                Bind(text, operation, CancellationToken.None);
            }
        }
        return Send(payload, cancellationToken);
    }

    private ValueTask Send(ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        var route = new PublishRoute(channel, new PublishTopic(Key: null, name), _trust!);
        return publisher.SendAsync(route, payload, options, cancellationToken);
    }

    // The next publish binds again.
    private void ForgetBinding(Task failed)
    {
        _ = failed.Exception;
        lock (_lock)
            _boundKey = null;
    }

    private Operation BindOperation(string text)
    {
        var request = new LinkRequest { Name = name, Key = text, Channel = _target };
        return Operation.Request(OperationKind.Link, channel, request, WireJson.Default.LinkRequest);
    }

    private void Bind(string text, Operation operation, CancellationToken cancellationToken)
    {
        // A link's first publish is confirmed whatever its key has done elsewhere: it may not cover this channel.
        if (text != _boundKey)
        {
            _boundKey = text;
            _trust = new KeyTrust(text);
        }
        connection.Enqueue(operation, cancellationToken);
    }
}
