using System.ComponentModel;
using System.Text;
using Emitter.Dispatch;

namespace Emitter;

/// <summary>
/// A connection to an Emitter broker that heals itself. It is safe to use from any thread; create one and keep it.
/// Every call that waits for the broker ends within <see cref="EmitterOptions.OperationTimeout"/>. A bad argument throws
/// <see cref="ArgumentException"/> before anything is sent, and any other failure is an <see cref="EmitterException"/>.
/// </summary>
public sealed class EmitterClient : IAsyncDisposable, IDisposable, INotifyPropertyChanged
{
    private readonly ClientCore _core;

    /// <summary>Creates a client for one endpoint, such as <c>mqtt://localhost:8080</c>. It does not connect yet.</summary>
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

    /// <summary>
    /// A failure that no call is waiting for: a handler that threw, dropped messages, a later
    /// refusal, a subscription that ended. It is logged too.
    /// </summary>
    public event EventHandler<EmitterException>? Error;

    /// <summary>Each change of <see cref="State"/>, in order, with the cause of a loss.</summary>
    public event EventHandler<ConnectionStateChange>? StateChanged;

    /// <summary>Raised for <see cref="State"/>, so that it can be bound.</summary>
    public event PropertyChangedEventHandler? PropertyChanged;

    /// <summary>The options that it was created with.</summary>
    public EmitterOptions Options { get; }

    /// <summary>Where it stands with the broker now.</summary>
    public ConnectionState State => _core.Connection.Lifecycle.State;

    internal ClientCore Core
    {
        get
        {
            ObjectDisposedException.ThrowIf(_core.IsDisposed, this);
            return _core;
        }
    }

    /// <summary>
    /// Connects, trying each endpoint once unless <see cref="EmitterOptions.RetryFirstConnect"/> is set. If the client is already
    /// connecting, waits for that.
    /// </summary>
    public Task ConnectAsync(CancellationToken cancellationToken = default) => Core.Connection.Lifecycle.ConnectAsync(cancellationToken);

    /// <summary>
    /// Flushes, within <see cref="EmitterOptions.FlushTimeout"/>, and stays disconnected. Subscriptions are kept for the next
    /// <see cref="ConnectAsync"/>.
    /// </summary>
    public Task DisconnectAsync(CancellationToken cancellationToken = default) => _core.StopAsync(forGood: false, cancellationToken);

    /// <summary>
    /// Ends all subscriptions, flushes within <see cref="EmitterOptions.FlushTimeout"/>, and disconnects. A handler may call it.
    /// </summary>
    public ValueTask DisposeAsync() => _core.DisposeAsync();

    /// <summary>
    /// As <see cref="DisposeAsync"/>, but blocks. It is for owners that cannot await, such as a service container that is disposed
    /// synchronously.
    /// </summary>
    public void Dispose() => _core.DisposeAsync().AsTask().GetAwaiter().GetResult();

    /// <summary>The latest change of state, then each later one, until the client is disposed.</summary>
    public IAsyncEnumerable<ConnectionStateChange> WatchStateAsync(CancellationToken cancellationToken = default) =>
        _core.States.WatchAsync(cancellationToken);

    /// <summary>Asks the broker for this connection's id and links.</summary>
    public Task<ConnectionInfo> GetConnectionInfoAsync(CancellationToken cancellationToken = default) =>
        Core.Keys.GetConnectionInfoAsync(cancellationToken);

    /// <summary>Makes a key.</summary>
    /// <param name="masterKey">
    /// The broker's master key. With a key that has <see cref="KeyAccess.Extend"/> instead, the result is a key for a private channel,
    /// <c>channel/connection id/</c>.
    /// </param>
    /// <param name="channel">
    /// What it opens: <c>a/b</c> just that channel, <c>a/#</c> that and all below, <c>#</c>
    /// everything. A <c>+</c> inside is any one level.
    /// </param>
    /// <param name="access">What it permits.</param>
    /// <param name="ttl">How long it lasts, rounded up to seconds. Unset or zero, it never expires.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public Task<GeneratedKey> GenerateKeyAsync(
        ChannelKey masterKey, string channel, KeyAccess access, TimeSpan? ttl = null, CancellationToken cancellationToken = default) =>
        Core.Keys.GenerateAsync(masterKey, channel, access, ttl, cancellationToken);

    /// <summary>Bans a key. It can take the broker 60 s, and running subscriptions go on.</summary>
    public Task BanKeyAsync(ChannelKey masterKey, ChannelKey key, CancellationToken cancellationToken = default) =>
        Core.Keys.SetBannedAsync(masterKey, key, banned: true, cancellationToken);

    /// <summary>Lifts a ban. It can take the broker 60 s.</summary>
    public Task UnbanKeyAsync(ChannelKey masterKey, ChannelKey key, CancellationToken cancellationToken = default) =>
        Core.Keys.SetBannedAsync(masterKey, key, banned: false, cancellationToken);

    /// <summary>
    /// Publishes bytes, which are copied before the call returns. Messages leave in the order of the calls; see <see cref="Delivery"/>
    /// for when a call completes.
    /// </summary>
    public ValueTask PublishAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Publisher.PublishAsync(key, channel, payload, options ?? PublishOptions.Default, cancellationToken);

    /// <summary>
    /// Publishes text as UTF-8. Messages leave in the order of the calls; see <see cref="Delivery"/> for when a call completes.
    /// </summary>
    public ValueTask PublishAsync(
        ChannelKey key, string channel, string text, PublishOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Publisher.PublishAsync(key, channel, text, options ?? PublishOptions.Default, cancellationToken);

    /// <summary>
    /// Subscribes a handler. It is called in order, one message at a time, from its own queue; if it throws, <see cref="Error"/> is
    /// raised and it goes on.
    /// </summary>
    public Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Action<Message> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Subscriber.SubscribeAsync(key, channel, Handlers.From(handler), options ?? SubscribeOptions.Default, cancellationToken);

    /// <summary>Subscribes a handler that is awaited before it gets the next message. It may call this client.</summary>
    public Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Func<Message, ValueTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Subscriber.SubscribeAsync(key, channel, Handlers.From(handler), options ?? SubscribeOptions.Default, cancellationToken);

    /// <summary>
    /// Subscribes, to read with <c>await foreach</c>. The subscription is live when the call returns, and leaving the loop ends it.
    /// </summary>
    public Task<Subscription<Message>> SubscribeAsync(
        ChannelKey key, string channel, SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Subscriber.StreamAsync(key, channel, options ?? SubscribeOptions.Default, static messages => messages, cancellationToken);

    /// <summary>
    /// Removes every handler and stream on exactly this channel. None is called afterwards,
    /// even if this throws because the broker refused.
    /// </summary>
    public Task UnsubscribeAsync(string channel, CancellationToken cancellationToken = default) =>
        Core.Subscriber.UnsubscribeAsync(channel, cancellationToken);

    /// <summary>Reads the messages stored on a channel and below it, in publish order. The timeout applies to each page.</summary>
    public IAsyncEnumerable<StoredMessage> GetHistoryAsync(
        ChannelKey key, string channel, HistoryOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.History.Read(key, channel, options ?? new HistoryOptions(), cancellationToken);

    /// <summary>Asks who would receive a message on the channel. It starts no watch, and leaves a running one alone.</summary>
    public Task<PresenceEvent> PresenceStatusAsync(ChannelKey key, string channel, CancellationToken cancellationToken = default) =>
        Core.Presence.StatusAsync(key, channel, cancellationToken);

    /// <summary>Watches who joins and leaves a channel and its subchannels, after a first status.</summary>
    public Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Action<PresenceEvent> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.SubscribeAsync(key, channel, Handlers.From(handler), options ?? PresenceOptions.Default, cancellationToken);

    /// <summary>Watches presence with a handler that is awaited before it gets the next event.</summary>
    public Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Func<PresenceEvent, ValueTask> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.SubscribeAsync(key, channel, Handlers.From(handler), options ?? PresenceOptions.Default, cancellationToken);

    /// <summary>
    /// Watches presence, to read with <c>await foreach</c>. The watch is live when the call returns, and leaving the loop ends it.
    /// </summary>
    public Task<Subscription<PresenceEvent>> PresenceSubscribeAsync(
        ChannelKey key, string channel, PresenceOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Presence.StreamAsync(key, channel, options ?? PresenceOptions.Default, cancellationToken);

    /// <summary>
    /// Removes every presence handler and stream on exactly this channel. Rosters, and watches on its parents and subchannels, go on.
    /// </summary>
    public Task PresenceUnsubscribeAsync(string channel, CancellationToken cancellationToken = default) =>
        Core.Presence.UnsubscribeAsync(channel, cancellationToken);

    /// <summary>Keeps a live list of who is on a channel. It is filled when the call returns.</summary>
    public Task<PresenceRoster> TrackPresenceAsync(
        ChannelKey key, string channel, RosterOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Presence.TrackAsync(key, channel, options ?? RosterOptions.Default, cancellationToken);

    /// <summary>Keeps a live list of which ids under a channel are online.</summary>
    /// <param name="key">A key with <see cref="KeyAccess.Presence"/> for the channel and all below it.</param>
    /// <param name="channel">
    /// <c>devices</c> to follow <c>devices/id/</c>, or a pattern with one <c>+</c> for the id, such as <c>devices/+/commands</c>.
    /// </param>
    /// <param name="ids">Ids to look for at once. The broker cannot list subchannels, so others are learnt of when they join.</param>
    /// <param name="options">How to refresh.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public Task<SubchannelRoster> TrackSubchannelsAsync(
        ChannelKey key, string channel, IEnumerable<string>? ids = null, RosterOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Presence.TrackSubchannelsAsync(key, channel, ids ?? [], options ?? RosterOptions.Default, cancellationToken);

    /// <summary>Creates a short name to publish through.</summary>
    public Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, LinkOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Links.CreateAsync(key, channel, null, options ?? new LinkOptions(), cancellationToken);

    /// <summary>Creates a short name to publish through, and subscribes a handler to its channel.</summary>
    public Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Action<Message> handler, LinkOptions? options = null, CancellationToken cancellationToken = default) =>
        Core.Links.CreateAsync(key, channel, Handlers.From(handler), options ?? new LinkOptions(), cancellationToken);

    /// <summary>Creates a short name to publish through, and subscribes an awaited handler to its channel.</summary>
    public Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Func<Message, ValueTask> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Links.CreateAsync(key, channel, Handlers.From(handler), options ?? new LinkOptions(), cancellationToken);

    /// <summary>
    /// Sends a request, once, to the client that responds on the channel, and returns its reply. Otherwise it throws with the kind
    /// <see cref="EmitterErrorKind.ResponderFailed"/> or <see cref="EmitterErrorKind.Timeout"/>. The key must read and write <c>channel/#</c>.
    /// </summary>
    public Task<Message> RequestAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Requester.RequestAsync(key, channel, payload, options, cancellationToken);

    /// <summary>Sends text as a request, and returns the reply.</summary>
    public Task<Message> RequestAsync(
        ChannelKey key, string channel, string text, RequestOptions? options = null, CancellationToken cancellationToken = default) =>
        RequestAsync(key, channel, Encoding.UTF8.GetBytes(text), options, cancellationToken);

    /// <summary>
    /// Answers requests on a channel, one at a time. If the handler throws, the requester gets the exception's message. The key must
    /// read and write <c>channel/#</c>.
    /// </summary>
    public Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, ValueTask<ReadOnlyMemory<byte>>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        Core.Responder.RespondAsync(key, channel, handler, options ?? SubscribeOptions.Default, cancellationToken);

    /// <summary>Answers requests on a channel with a handler that does not await.</summary>
    public Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, ReadOnlyMemory<byte>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return RespondAsync(key, channel, request => new ValueTask<ReadOnlyMemory<byte>>(handler(request)), options, cancellationToken);
    }

    private void RaiseError(EmitterException error) => _core.Dispatcher.Raise(Error, handler => handler(this, error), isErrorEvent: true);

    private void RaiseStateChanged(ConnectionStateChange change)
    {
        _core.Dispatcher.Raise(StateChanged, handler => handler(this, change));
        _core.Dispatcher.Raise(PropertyChanged, handler => handler(this, new PropertyChangedEventArgs(nameof(State))));
    }
}
