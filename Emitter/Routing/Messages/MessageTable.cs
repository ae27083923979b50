using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>A client's subscriptions at the broker, and the router that serves them.</summary>
internal sealed class MessageTable
{
    /// <summary>The options of a subscribe for which the broker replays nothing.</summary>
    public static readonly string LiveOnly = Topic.ReplayOptions(0);

    private readonly BrokerConnection _connection;

    public MessageTable(BrokerConnection connection, Dispatcher dispatcher, Matcher matcher)
    {
        _connection = connection;
        Matcher = matcher;
        Listeners = new ListenerTable<MessageListener>(connection, dispatcher, matcher, "subscription", Unsubscribe);
        Router = new MessageRouter(Listeners.Trie, BrokerReplays);
    }

    public Matcher Matcher { get; }

    public ListenerTable<MessageListener> Listeners { get; }

    public MessageRouter Router { get; }

    public BrokerReplays BrokerReplays { get; } = new();

    /// <summary>Sends a listener's subscribe, and returns the session that took it.</summary>
    /// <param name="listener">Who subscribes.</param>
    /// <param name="replayOptions">What the broker is to replay.</param>
    /// <param name="session">If set, it goes first on this session, and on no other.</param>
    /// <param name="accepted">Runs on the read loop at the broker's answer.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public async Task<SessionId?> JoinAsync(
        MessageListener listener, string replayOptions, SessionId? session, Action? accepted,
        CancellationToken cancellationToken)
    {
        string path = listener.Filter.Path;
        Outcome outcome = await _connection.Keys.UseAsync(listener.Key, SendAsync, cancellationToken)
            .ConfigureAwait(false);
        return outcome.Session;

        Task<Outcome> SendAsync(string key)
        {
            byte[] packet = PacketCodec.Subscribe(Topic.Of(key, path, replayOptions));
            var subscribe = new Operation(OperationKind.Subscribe, path, packet) { Accepted = accepted };
            return Listeners.JoinAsync(listener, subscribe.SendFirstOn(session), cancellationToken);
        }
    }

    /// <summary>
    /// Tells listeners of a stored message that is not echoed, so that the store does not bring it either.
    /// </summary>
    public void NoteOwn(string channel, ReadOnlyMemory<byte> payload)
    {
        List<ListenerGroup<MessageListener>> groups = [];
        Listeners.Trie.Match(channel, groups);
        foreach (MessageListener listener in groups.SelectMany(group => group.Members))
            listener.NoteOwn(new Message(channel, payload));
    }

    private static Operation Unsubscribe(string key, ChannelFilter filter) =>
        new(OperationKind.Unsubscribe, filter.Path, PacketCodec.Unsubscribe(Topic.Of(key, filter.Path)));
}
