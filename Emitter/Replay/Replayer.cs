using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Routing;
using Emitter.Sending;
using Emitter.Subscribing;

namespace Emitter.Replay;

/// <summary>
/// Puts stored messages in front of live ones: the replay that a new subscription asks for, and after a reconnect the catch-up
/// or the changed retained message. It subscribes first and reads the store second, so nothing falls between the two.
/// </summary>
internal sealed class Replayer(BrokerConnection connection, Dispatcher dispatcher, HistoryReader history, ListenerTable<MessageListener> table)
{
    private const string LimitAdvice = "Ask for less, or raise MaxReplayBytes.";
    private const int BrokerReplayBytes = 65_536;
    private const int BrokerReplayMessages = 10_000;
    private const int RetainedLookBack = 16;

    public BrokerReplays BrokerReplays { get; } = new();

    public async Task<SessionId?> JoinAsync(
        MessageListener listener, string replayOptions, SessionId? session, Action? accepted, CancellationToken cancellationToken)
    {
        string path = listener.Filter.Path;
        return (await connection.Keys.UseAsync(listener.Key, SendAsync, cancellationToken).ConfigureAwait(false)).Session;

        Task<Outcome> SendAsync(string key)
        {
            byte[] packet = PacketCodec.Subscribe(Topic.Of(key, path, replayOptions));
            var subscribe = new Operation(OperationKind.Subscribe, path, packet) { Accepted = accepted };
            return table.JoinAsync(listener, subscribe.SendFirstOn(session), cancellationToken);
        }
    }

    /// <summary>A first subscribe, which leaves the gate held. Returns its session, and what opens the gate.</summary>
    public async Task<(SessionId? Session, Action Open)> StartAsync(MessageListener listener, bool mayOverlap, CancellationToken cancellationToken)
    {
        (SubscribeOptions options, ReplayGate gate) = (listener.Options, listener.Gate);
        bool retainedOnly = options.Last is null && !options.HasRange && !options.CatchUp;

        // With nobody else to hear it, the broker's own replay of the retained message is right, and costs no request.
        if (retainedOnly && !mayOverlap)
            return (await JoinAsync(listener, "", null, null, cancellationToken).ConfigureAwait(false), () => gate.Open(null));

        SessionId? session = await JoinAsync(listener, Topic.ReplayOptions(0), null, listener.StartAfresh, cancellationToken).ConfigureAwait(false);
        if (!options.FollowsStore || listener.IsStopped)
            return (session, () => gate.Open(null));

        HistoryQuery query = listener.Query(session) with { IsSpeculative = retainedOnly };
        int? last = options.Last ?? (options.HasRange ? null : 1);
        try
        {
            List<StoredMessage> baseline = last == 0 || options.HasRange
                ? await ReadAsync(listener, query with { Last = 1 }, cancellationToken).ConfigureAwait(false)
                : [];
            List<StoredMessage> asked = await ReadAsync(
                listener, query with { Last = last, From = options.From, Until = options.Until }, cancellationToken).ConfigureAwait(false);
            if (!retainedOnly || asked is not [{ MayBeAltered: true }])
            {
                StoredId? newest = asked is [.., var latest] && (baseline is [] || latest.StoredId.IsNewerThan(baseline[0].StoredId))
                    ? latest.StoredId
                    : baseline.FirstOrDefault()?.StoredId;
                return (session, await PrepareOpenAsync(listener, query, null, asked, newest, cancellationToken).ConfigureAwait(false));
            }
        }
        catch (EmitterException error) when (error.IsUnauthorized && retainedOnly)
        {
            listener.CannotLoad = !listener.Key.IsRenewable;
            return (session, () => gate.Open(null));
        }
        catch (EmitterException error) when (error.IsUnknownRequest || (error.Kind == EmitterErrorKind.ReplyDropped && last <= 1))
        {
            if (options.CatchUp && error.IsUnknownRequest)
                ReportGap(listener, "cannot catch up after an outage", error);
        }

        gate.Reset();
        await ReplayFromBrokerAsync(listener, session, last ?? BrokerReplayMessages, options, cancellationToken).ConfigureAwait(false);
        return (session, () => gate.Open(null));
    }

    /// <summary>After a restore's subscribe. It opens the gate whatever happens, except that a catch-up waits for the next session.</summary>
    public async Task ResumeAsync(MessageListener listener, SessionId? session)
    {
        try
        {
            await (listener.Options.CatchUp ? CatchUpAsync(listener, session) : CheckRetainedAsync(listener, session)).ConfigureAwait(false);
        }
        catch (EmitterException error)
        {
            bool isLost = connection.Queue.Session != session;
            if (isLost && listener.Options.CatchUp)
                return;
            listener.Fetched = null;
            if (!isLost)
                ReportGap(listener, "may have missed stored messages during the outage", error);
        }
        listener.Gate.Open(session);
    }

    private async Task CatchUpAsync(MessageListener listener, SessionId? session)
    {
        // What an interrupted catch-up had read is finished and delivered first. Starting over at each loss, a link that keeps
        // breaking would fall further behind each time.
        if (listener.Fetched is { Count: > 0 } interrupted)
            listener.Gate.Commit(await FetchMissedAsync(listener, session).ConfigureAwait(false), interrupted[0].StoredId);

        List<StoredMessage> fetched = listener.Fetched = [];
        List<StoredMessage> missed = await FetchMissedAsync(listener, session).ConfigureAwait(false);
        StoredId? newest = fetched.FirstOrDefault()?.StoredId;
        (await PrepareOpenAsync(listener, listener.Query(session), session, missed, newest, default).ConfigureAwait(false))();
        if (listener.Gate.Cursor is { } cursor && newest?.IsNewerThan(cursor) != true)
            listener.Fetched = null;
    }

    /// <summary>Reads on from what the listener has fetched back to its cursor, and returns what its handler lacks, oldest first.</summary>
    private async Task<List<StoredMessage>> FetchMissedAsync(MessageListener listener, SessionId? session)
    {
        List<StoredMessage> fetched = listener.Fetched!;
        HistoryQuery query = listener.Query(session) with { Before = fetched.LastOrDefault()?.StoredId, After = listener.Gate.Cursor };
        try
        {
            await history.CollectAsync(query, fetched, listener.Options.MaxReplayBytes, "Raise MaxReplayBytes.", default).ConfigureAwait(false);
        }
        catch (EmitterException error) when (connection.Queue.Session == session)
        {
            ReportGap(listener, $"has caught up on the newest {fetched.Count} stored messages only, and may have missed older ones", error);
            if (error.IsUnknownRequest)
                await ReplayFromBrokerAsync(listener, session, 1, SubscribeOptions.Default, default).ConfigureAwait(false);
        }

        var delivered = new Tally(listener.Gate.Delivered());
        return [.. Enumerable.Reverse(fetched).Where(message => !delivered.TryTake(message))];
    }

    private async Task CheckRetainedAsync(MessageListener listener, SessionId? session)
    {
        HistoryQuery query = listener.Query(session) with { IsSpeculative = true };
        try
        {
            HistoryQuery newest = query with { After = listener.Gate.Cursor, Last = 1 };
            if (await ReadAsync(listener, newest, default).ConfigureAwait(false) is not [var retained])
                return;
            if (!retained.MayBeAltered)
            {
                bool changed = await HasChangedAsync(listener, query, retained).ConfigureAwait(false);
                (await PrepareOpenAsync(listener, query, session, changed ? [retained] : [], retained.StoredId, default).ConfigureAwait(false))();
                return;
            }
        }
        catch (EmitterException error) when (error.IsUnauthorized)
        {
            listener.CannotLoad = !listener.Key.IsRenewable;
            return;
        }
        catch (EmitterException error) when (error.IsUnknownRequest || error.Kind == EmitterErrorKind.ReplyDropped)
        {
            // The broker's own replay can still bring it.
        }
        await ReplayFromBrokerAsync(listener, session, 1, SubscribeOptions.Default, default).ConfigureAwait(false);
    }

    /// <summary>Whether the retained message differs from the last stored one that the handler was given.</summary>
    private async Task<bool> HasChangedAsync(MessageListener listener, HistoryQuery query, StoredMessage retained)
    {
        ulong[] delivered = listener.Gate.Delivered();
        int seenAt = Array.LastIndexOf(delivered, Tally.Of(retained));
        if (seenAt < 0 || seenAt == delivered.Length - 1)
            return seenAt < 0;

        // Other messages followed it. If they are in the store, before it, then it has been published anew.
        List<StoredMessage> earlier = await ReadAsync(
            listener, query with { Before = retained.StoredId, After = listener.Gate.Cursor, Last = RetainedLookBack },
            default).ConfigureAwait(false);
        return earlier.Exists(message => Array.LastIndexOf(delivered, Tally.Of(message)) > seenAt);
    }

    /// <summary>Takes out of a replay what has also arrived live, and returns what opens the gate with the rest.</summary>
    private async Task<Action> PrepareOpenAsync(
        MessageListener listener, HistoryQuery query, SessionId? gateSession, List<StoredMessage> replay, StoredId? newest,
        CancellationToken cancellationToken)
    {
        List<Message> both = [];
        if (replay.Count > 0)
        {
            // The broker stores a message before it delivers it, so give those in between time to arrive.
            await connection.SendAsync(Operation.Ping().SendFirstOn(query.Session), cancellationToken).ConfigureAwait(false);
            var live = new Tally(listener.Gate.HeldOnThisSession());
            if (replay.Exists(message => live.Count(Tally.Of(message)) > 0))
            {
                // A live message that equals a stored one may be a later, equal message. If so, it is in the store by now.
                foreach (StoredMessage later in await ReadAsync(listener, query with { After = newest }, cancellationToken).ConfigureAwait(false))
                    live.TryTake(later);
                both = [.. Enumerable.Reverse(replay).Where(live.TryTake)];
                replay.RemoveAll(new HashSet<Message>(both).Contains);
            }
        }

        // Only a catch-up, which is for stored messages, or a replay that a storing publisher is racing, has copies to expect.
        bool expectsCopies = replay.Count > 0 && (both.Count > 0 || (gateSession is not null && listener.Options.CatchUp));
        return () => listener.Gate.Open(gateSession, new ReplayResult(replay, newest, new Tally(both), expectsCopies
            ? LateCopies.Of(replay, newest!, fingerprint => IsLateCopyAsync(listener, query with { After = newest }, fingerprint))
            : null));
    }

    private async Task<bool> IsLateCopyAsync(MessageListener listener, HistoryQuery sinceReplay, ulong fingerprint)
    {
        try
        {
            return new Tally(await ReadAsync(listener, sinceReplay, default).ConfigureAwait(false)).Count(fingerprint) == 0;
        }
        catch (EmitterException)
        {
            // In doubt, a repeat is better than a gap.
            return false;
        }
    }

    /// <summary>Oldest first.</summary>
    private async Task<List<StoredMessage>> ReadAsync(MessageListener listener, HistoryQuery query, CancellationToken cancellationToken)
    {
        List<StoredMessage> messages = [];
        await history.CollectAsync(query, messages, listener.Options.MaxReplayBytes, LimitAdvice, cancellationToken).ConfigureAwait(false);
        messages.Reverse();
        return messages;
    }

    private async Task ReplayFromBrokerAsync(
        MessageListener listener, SessionId? session, int last, SubscribeOptions range, CancellationToken cancellationToken)
    {
        Action replayed = BrokerReplays.Expect(ChannelName.WithoutHash(listener.Filter.Channel), last);
        try
        {
            await JoinAsync(listener, Topic.ReplayOptions(last, range.From, range.Until), session, replayed, cancellationToken)
                .ConfigureAwait(false);
        }
        finally
        {
            replayed();
        }

        // The broker stops in silence when a message, with its channel and id, would take the replay over its limit.
        List<int> sizes = listener.Gate.HeldOnThisSession().ConvertAll(message => message.Payload.Length + (3 * message.Channel.Length) + 20);
        if (sizes.Count > 0 && sizes.Count < last && sizes.Sum() + sizes.Max() > BrokerReplayBytes)
        {
            ReportGap(
                listener, $"got {sizes.Count} stored messages and may lack older ones: this broker has no history request, "
                + "and its own replay stops at 64 KiB", null);
        }
    }

    private void ReportGap(MessageListener listener, string what, EmitterException? cause)
    {
        if (listener.IsStopped)
            return;
        dispatcher.Report(
            new(EmitterErrorKind.Incomplete, $"The subscription on '{listener.Filter.Channel}' {what}. {cause?.Message}".TrimEnd(), cause)
            {
                Channel = listener.Filter.Channel,
                Status = cause?.Status ?? 0,
            });
    }
}
