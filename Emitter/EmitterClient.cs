using System.ComponentModel;
using System.Text;
using Emitter.Dispatch;

namespace Emitter;

/// <summary>
/// A connection to an Emitter broker that heals itself. It is safe to use from any thread; create one and keep it.
/// Every wait for the broker ends within <see cref="EmitterOptions.OperationTimeout"/>. A bad argument throws
/// <see cref="ArgumentException"/> before anything is sent, and any other failure is an <see cref="EmitterException"/>.
/// </summary>
public sealed class EmitterClient : IEmitterClient
{
    private readonly ClientCore _core;

    /// <summary>
    /// Creates a client for one endpoint, such as <c>mqtt://localhost:8080</c>. It does not connect yet.
    /// </summary>
    public EmitterClient(string endpoint)
        : this(new EmitterOptions { Endpoints = [endpoint] })
    {
    }

    /// <summary>Creates a client. It checks the options, and does not connect yet.</summary>
    public EmitterClient(EmitterOptions options)
    {
        _core = new ClientCore(options, RaiseError, RaiseStateChanged);
        Options = options;
    }

    /// <inheritdoc/>
    public event EventHandler<EmitterException>? Error;

    /// <inheritdoc/>
    public event EventHandler<ConnectionStateChange>? StateChanged;

    /// <summary>Raised for <see cref="State"/>, so that it can be bound.</summary>
    public event PropertyChangedEventHandler? PropertyChanged;

    /// <inheritdoc/>
    public EmitterOptions Options { get; }

    /// <inheritdoc/>
    public ConnectionState State => _core.Connection.Lifecycle.State;

    internal ClientCore Core
    {
        get
        {
            ObjectDisposedException.ThrowIf(_core.IsDisposed, this);
            return _core;
        }
    }

    /// <inheritdoc/>
    public Task ConnectAsync(CancellationToken cancellationToken = default) => Core.ConnectAsync(cancellationToken);

    /// <inheritdoc/>
    public Task DisconnectAsync(CancellationToken cancellationToken = default) =>
        _core.DisconnectAsync(cancellationToken);

    /// <inheritdoc/>
    public Task DrainAsync(CancellationToken cancellationToken = default) =>
        _core.DrainAsync(cancellationToken);

    /// <summary>
    /// Ends all subscriptions, flushes within <see cref="EmitterOptions.FlushTimeout"/>, and disconnects. What handlers
    /// have not got to is discarded, so call <see cref="DrainAsync"/> first to finish it. A handler may call it.
    /// </summary>
    public ValueTask DisposeAsync() => _core.DisposeAsync();

    /// <summary>
    /// As <see cref="DisposeAsync"/>, but blocks. It is for owners that cannot await, such as a service container that
    /// is disposed synchronously. A browser's thread cannot block, so there it starts the disposal and returns.
    /// </summary>
    public void Dispose()
    {
        Task disposing = _core.DisposeAsync().AsTask();
        if (!OperatingSystem.IsBrowser())
            disposing.GetAwaiter().GetResult();
    }

    /// <inheritdoc/>
    public IAsyncEnumerable<ConnectionStateChange> WatchStateAsync(CancellationToken cancellationToken = default) =>
        _core.States.WatchAsync(cancellationToken);

    /// <inheritdoc/>
    public Task<ConnectionInfo> GetConnectionInfoAsync(CancellationToken cancellationToken = default) =>
        Core.Keys.GetConnectionInfoAsync(cancellationToken);

    /// <inheritdoc/>
    public Task<GeneratedKey> GenerateKeyAsync(
        ChannelKey masterKey, string channel, KeyAccess access, TimeSpan? ttl = null,
        CancellationToken cancellationToken = default) =>
        Core.Keys.GenerateAsync(masterKey, channel, access, ttl, cancellationToken);

    /// <inheritdoc/>
    public Task BanKeyAsync(ChannelKey masterKey, ChannelKey key, CancellationToken cancellationToken = default) =>
        Core.Keys.SetBannedAsync(masterKey, key, banned: true, cancellationToken);

    /// <inheritdoc/>
    public Task UnbanKeyAsync(ChannelKey masterKey, ChannelKey key, CancellationToken cancellationToken = default) =>
        Core.Keys.SetBannedAsync(masterKey, key, banned: false, cancellationToken);

    /// <inheritdoc/>
    public ValueTask PublishAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Publisher.PublishAsync(key, channel, payload, options ?? PublishOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public ValueTask PublishAsync(
        ChannelKey key, string channel, string text, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Publisher.PublishAsync(key, channel, text, options ?? PublishOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Action<Message> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Subscriber.SubscribeAsync(
            key, channel, Handlers.From(handler), options ?? SubscribeOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Func<Message, ValueTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Subscriber.SubscribeAsync(
            key, channel, Handlers.From(handler), options ?? SubscribeOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> SubscribeAsync<TTask>(
        ChannelKey key, string channel, Func<Message, TTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
        where TTask : Task? =>
        Core.Subscriber.SubscribeAsync(
            key, channel, Handlers.FromTask(handler), options ?? SubscribeOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription<Message>> SubscribeAsync(
        ChannelKey key, string channel, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Subscriber.StreamAsync(
            key, channel, options ?? SubscribeOptions.Default, static messages => messages, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> ConsumeAsync(
        ChannelKey key, string channel, Func<StoredMessage, CancellationToken, ValueTask> handler,
        ConsumeOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Consumers.ConsumeAsync(
            key, channel, Handlers.From(handler), options ?? ConsumeOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task UnsubscribeAsync(string channel, CancellationToken cancellationToken = default) =>
        Core.Subscriber.UnsubscribeAsync(channel, cancellationToken);

    /// <inheritdoc/>
    public IAsyncEnumerable<StoredMessage> GetHistoryAsync(
        ChannelKey key, string channel, HistoryOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.History.Read(key, channel, options ?? new HistoryOptions(), cancellationToken);

    /// <inheritdoc/>
    public Task<PresenceEvent> PresenceStatusAsync(
        ChannelKey key, string channel, CancellationToken cancellationToken = default) =>
        Core.Presence.StatusAsync(key, channel, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Action<PresenceEvent> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.SubscribeAsync(
            key, channel, Handlers.From(handler), options ?? PresenceOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Func<PresenceEvent, ValueTask> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.SubscribeAsync(
            key, channel, Handlers.From(handler), options ?? PresenceOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> PresenceSubscribeAsync<TTask>(
        ChannelKey key, string channel, Func<PresenceEvent, TTask> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default)
        where TTask : Task? =>
        Core.Presence.SubscribeAsync(
            key, channel, Handlers.FromTask(handler), options ?? PresenceOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription<PresenceEvent>> PresenceSubscribeAsync(
        ChannelKey key, string channel, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.StreamAsync(key, channel, options ?? PresenceOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task PresenceUnsubscribeAsync(string channel, CancellationToken cancellationToken = default) =>
        Core.Presence.UnsubscribeAsync(channel, cancellationToken);

    /// <inheritdoc/>
    public Task<PresenceRoster> TrackPresenceAsync(
        ChannelKey key, string channel, RosterOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Presence.TrackAsync(key, channel, options ?? RosterOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<SubchannelRoster> TrackSubchannelsAsync(
        ChannelKey key, string channel, IEnumerable<string>? ids = null, RosterOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.TrackSubchannelsAsync(
            key, channel, ids ?? [], options ?? RosterOptions.Default, cancellationToken);

    /// <inheritdoc/>
    public Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, LinkOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Links.CreateAsync(key, channel, null, options ?? new LinkOptions(), cancellationToken);

    /// <inheritdoc/>
    public Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Action<Message> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Links.CreateAsync(key, channel, Handlers.From(handler), options ?? new LinkOptions(), cancellationToken);

    /// <inheritdoc/>
    public Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Func<Message, ValueTask> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Links.CreateAsync(key, channel, Handlers.From(handler), options ?? new LinkOptions(), cancellationToken);

    /// <inheritdoc/>
    public Task<ChannelLink> CreateLinkAsync<TTask>(
        ChannelKey key, string channel, Func<Message, TTask> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default)
        where TTask : Task? =>
        Core.Links.CreateAsync(
            key, channel, Handlers.FromTask(handler), options ?? new LinkOptions(), cancellationToken);

    /// <inheritdoc/>
    public Task<Message> RequestAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Requester.RequestAsync(key, channel, payload, options, cancellationToken);

    /// <inheritdoc/>
    public Task<Message> RequestAsync(
        ChannelKey key, string channel, string text, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        RequestAsync(key, channel, Encoding.UTF8.GetBytes(text), options, cancellationToken);

    /// <inheritdoc/>
    public Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, ValueTask<ReadOnlyMemory<byte>>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return Core.Responder.RespondAsync(
            key, channel, (request, _) => handler(request), options ?? SubscribeOptions.Default, cancellationToken);
    }

    /// <inheritdoc/>
    public Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, ReadOnlyMemory<byte>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return RespondAsync(
            key, channel, request => new ValueTask<ReadOnlyMemory<byte>>(handler(request)), options, cancellationToken);
    }

    // Callers reach the forms with a token through EmitterHandlerExtensions, which says why.
    Task<Subscription> IEmitterClient.SubscribeAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask> handler, SubscribeOptions? options,
        CancellationToken cancellationToken) =>
        Core.Subscriber.SubscribeAsync(
            key, channel, Handlers.From(handler), options ?? SubscribeOptions.Default, cancellationToken);

    Task<Subscription> IEmitterClient.PresenceSubscribeAsync(
        ChannelKey key, string channel, Func<PresenceEvent, CancellationToken, ValueTask> handler,
        PresenceOptions? options, CancellationToken cancellationToken) =>
        Core.Presence.SubscribeAsync(
            key, channel, Handlers.From(handler), options ?? PresenceOptions.Default, cancellationToken);

    Task<ChannelLink> IEmitterClient.CreateLinkAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask> handler, LinkOptions? options,
        CancellationToken cancellationToken) =>
        Core.Links.CreateAsync(key, channel, Handlers.From(handler), options ?? new LinkOptions(), cancellationToken);

    Task<Subscription> IEmitterClient.RespondAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask<ReadOnlyMemory<byte>>> handler,
        SubscribeOptions? options, CancellationToken cancellationToken) =>
        Core.Responder.RespondAsync(key, channel, handler, options ?? SubscribeOptions.Default, cancellationToken);

    private void RaiseError(EmitterException error) =>
        _core.Dispatcher.Raise(Error, handler => handler(this, error), isErrorEvent: true);

    private void RaiseStateChanged(ConnectionStateChange change)
    {
        _core.Dispatcher.Raise(StateChanged, handler => handler(this, change));
        _core.Dispatcher.Raise(PropertyChanged, handler => handler(this, new PropertyChangedEventArgs(nameof(State))));
    }
}
