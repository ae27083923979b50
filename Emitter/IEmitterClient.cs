using System.ComponentModel;
using System.Diagnostics.CodeAnalysis;

namespace Emitter;

/// <summary>
/// What <see cref="EmitterClient"/> does, for an application to depend on and a test to fake. Everything that its calls
/// return has a public constructor. Later releases may add members, so fake it with a mocking library.
/// </summary>
[SuppressMessage("Naming", "CA1716", Justification = "Error is the name of the client's event.")]
public interface IEmitterClient : IAsyncDisposable, IDisposable, INotifyPropertyChanged
{
    /// <summary>
    /// A failure that no call is waiting for: a handler that threw, dropped messages, a later refusal, a subscription
    /// that ended. It is logged too.
    /// </summary>
    event EventHandler<EmitterException>? Error;

    /// <summary>Each change of <see cref="State"/>, in order, with the cause of a loss.</summary>
    event EventHandler<ConnectionStateChange>? StateChanged;

    /// <summary>The options that it was created with.</summary>
    EmitterOptions Options { get; }

    /// <summary>Where it stands with the broker now.</summary>
    ConnectionState State { get; }

    /// <summary>
    /// Connects, trying each endpoint once unless <see cref="EmitterOptions.RetryFirstConnect"/> is set. If the client
    /// is already connecting, waits for that.
    /// </summary>
    Task ConnectAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Flushes, within <see cref="EmitterOptions.FlushTimeout"/>, and stays disconnected. Subscriptions are kept for
    /// the next <see cref="ConnectAsync"/>.
    /// </summary>
    Task DisconnectAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Drains every subscription and presence watch, as <see cref="Subscription.DrainAsync"/> does. The client stays
    /// connected and usable, so handlers can publish and make requests as they finish. Rosters go on.
    /// </summary>
    /// <param name="cancellationToken">
    /// Limits the wait. When it is cancelled, so are the handlers' tokens; the rest is discarded, counted and logged,
    /// and the call throws <see cref="OperationCanceledException"/>.
    /// </param>
    Task DrainAsync(CancellationToken cancellationToken = default);

    /// <summary>The latest change of state, then each later one, until the client is disposed.</summary>
    IAsyncEnumerable<ConnectionStateChange> WatchStateAsync(CancellationToken cancellationToken = default);

    /// <summary>Asks the broker for this connection's id and links.</summary>
    Task<ConnectionInfo> GetConnectionInfoAsync(CancellationToken cancellationToken = default);

    /// <summary>Makes a key.</summary>
    /// <param name="masterKey">
    /// The broker's master key. With a key that has <see cref="KeyAccess.Extend"/> instead, the result is a key for a
    /// private channel, <c>channel/connection id/</c>.
    /// </param>
    /// <param name="channel">
    /// What it opens: <c>a/b</c> just that channel, <c>a/#</c> that and all below, <c>#</c> everything. A <c>+</c>
    /// inside is any one level.
    /// </param>
    /// <param name="access">What it permits.</param>
    /// <param name="ttl">How long it lasts, rounded up to seconds. Unset or zero, it never expires.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    Task<GeneratedKey> GenerateKeyAsync(
        ChannelKey masterKey, string channel, KeyAccess access, TimeSpan? ttl = null,
        CancellationToken cancellationToken = default);

    /// <summary>Bans a key. It can take the broker 60 s, and running subscriptions go on.</summary>
    Task BanKeyAsync(ChannelKey masterKey, ChannelKey key, CancellationToken cancellationToken = default);

    /// <summary>Lifts a ban. It can take the broker 60 s.</summary>
    Task UnbanKeyAsync(ChannelKey masterKey, ChannelKey key, CancellationToken cancellationToken = default);

    /// <summary>
    /// Publishes bytes, which are copied before the call returns. Messages leave in the order of the calls; see
    /// <see cref="Delivery"/> for when a call completes.
    /// </summary>
    ValueTask PublishAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, PublishOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Publishes text as UTF-8. Messages leave in the order of the calls; see <see cref="Delivery"/> for when a call
    /// completes.
    /// </summary>
    ValueTask PublishAsync(
        ChannelKey key, string channel, string text, PublishOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Subscribes a handler. It is called in order, one message at a time, from its own queue; if it throws,
    /// <see cref="Error"/> is raised and it goes on.
    /// </summary>
    Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Action<Message> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Subscribes a handler that is awaited before it gets the next message. It may call this client.
    /// </summary>
    Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Func<Message, ValueTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Subscribes a handler that returns a task, which is awaited.</summary>
    Task<Subscription> SubscribeAsync<TTask>(
        ChannelKey key, string channel, Func<Message, TTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
        where TTask : Task?;

    /// <summary>
    /// Subscribes a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>
    /// Subscribes, to read with <c>await foreach</c>. The subscription is live when the call returns, and leaving the
    /// loop ends it.
    /// </summary>
    Task<Subscription<Message>> SubscribeAsync(
        ChannelKey key, string channel, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Starts a durable consumer. Its handler gets each message that is stored on the channel and below it, once, and
    /// again if it throws. With <see cref="ConsumeOptions.Positions"/>, a new process goes on where the last stopped.
    /// The key must read and load.
    /// </summary>
    Task<Subscription> ConsumeAsync(
        ChannelKey key, string channel, Func<StoredMessage, CancellationToken, ValueTask> handler,
        ConsumeOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>
    /// Removes every handler and stream on exactly this channel. None is called afterwards, even if this throws because
    /// the broker refused.
    /// </summary>
    Task UnsubscribeAsync(string channel, CancellationToken cancellationToken = default);

    /// <summary>
    /// Reads the messages stored on a channel and below it, in publish order. The timeout applies to each page.
    /// </summary>
    IAsyncEnumerable<StoredMessage> GetHistoryAsync(
        ChannelKey key, string channel, HistoryOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>
    /// Asks who would receive a message on the channel. It starts no watch, and leaves a running one alone.
    /// </summary>
    Task<PresenceEvent> PresenceStatusAsync(
        ChannelKey key, string channel, CancellationToken cancellationToken = default);

    /// <summary>Watches who joins and leaves a channel and its subchannels, after a first status.</summary>
    Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Action<PresenceEvent> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Watches presence with a handler that is awaited before it gets the next event.</summary>
    Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Func<PresenceEvent, ValueTask> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Watches presence with a handler that returns a task, which is awaited.</summary>
    Task<Subscription> PresenceSubscribeAsync<TTask>(
        ChannelKey key, string channel, Func<PresenceEvent, TTask> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default)
        where TTask : Task?;

    /// <summary>
    /// Watches presence with a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    Task<Subscription> PresenceSubscribeAsync(
        ChannelKey key, string channel, Func<PresenceEvent, CancellationToken, ValueTask> handler,
        PresenceOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>
    /// Watches presence, to read with <c>await foreach</c>. The watch is live when the call returns, and leaving the
    /// loop ends it.
    /// </summary>
    Task<Subscription<PresenceEvent>> PresenceSubscribeAsync(
        ChannelKey key, string channel, PresenceOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>
    /// Removes every presence handler and stream on exactly this channel. Rosters, and watches on its parents and
    /// subchannels, go on.
    /// </summary>
    Task PresenceUnsubscribeAsync(string channel, CancellationToken cancellationToken = default);

    /// <summary>Keeps a live list of who is on a channel. It is filled when the call returns.</summary>
    Task<PresenceRoster> TrackPresenceAsync(
        ChannelKey key, string channel, RosterOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>Keeps a live list of which ids under a channel are online.</summary>
    /// <param name="key">A key with <see cref="KeyAccess.Presence"/> for the channel and all below it.</param>
    /// <param name="channel">
    /// <c>devices</c> to follow <c>devices/id/</c>, or a pattern with one <c>+</c> for the id, such as
    /// <c>devices/+/commands</c>.
    /// </param>
    /// <param name="ids">
    /// Ids to look for at once. The broker cannot list subchannels, so others are learnt of when they join.
    /// </param>
    /// <param name="options">How to refresh.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    Task<SubchannelRoster> TrackSubchannelsAsync(
        ChannelKey key, string channel, IEnumerable<string>? ids = null, RosterOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Creates a short name to publish through.</summary>
    Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, LinkOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>Creates a short name to publish through, and subscribes a handler to its channel.</summary>
    Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Action<Message> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Creates a short name to publish through, and subscribes an awaited handler to its channel.</summary>
    Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Func<Message, ValueTask> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Creates a link, and subscribes a handler that returns a task, which is awaited.</summary>
    Task<ChannelLink> CreateLinkAsync<TTask>(
        ChannelKey key, string channel, Func<Message, TTask> handler, LinkOptions? options = null,
        CancellationToken cancellationToken = default)
        where TTask : Task?;

    /// <summary>
    /// Creates a link, and subscribes a handler that is awaited. Its token is cancelled when the subscription is
    /// stopped.
    /// </summary>
    Task<ChannelLink> CreateLinkAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask> handler,
        LinkOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>
    /// Sends a request, once, to the client that responds on the channel, and returns its reply. Otherwise it throws
    /// with the kind <see cref="EmitterErrorKind.ResponderFailed"/> or <see cref="EmitterErrorKind.Timeout"/>. The key
    /// must read and write <c>channel/#</c>.
    /// </summary>
    Task<Message> RequestAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, RequestOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>Sends text as a request, and returns the reply.</summary>
    Task<Message> RequestAsync(
        ChannelKey key, string channel, string text, RequestOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Answers requests on a channel, one at a time. If the handler throws, the requester gets the exception's message.
    /// The key must read and write <c>channel/#</c>.
    /// </summary>
    Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, ValueTask<ReadOnlyMemory<byte>>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>Answers requests on a channel with a handler that does not await.</summary>
    Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, ReadOnlyMemory<byte>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Answers requests with a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask<ReadOnlyMemory<byte>>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default);
}
