using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Replay;

/// <summary>
/// Puts stored messages in front of live ones. It subscribes first and reads the store second, so nothing falls
/// between the two, and then finds the messages that came both ways.
/// </summary>
internal sealed class Replayer(BrokerConnection connection, Dispatcher dispatcher, HistoryReader history)
{
    private const int BrokerReplayBytes = 65_536;
    private const int BrokerReplayMessages = 10_000;

    public BrokerConnection Connection => connection;

    public HistoryReader History => history;

    public RetainedChecks RetainedChecks { get; } = new(connection);

    /// <summary>Reads the replay that a new subscription asked for, and returns what opens its gate with it.</summary>
    public async Task<Action> ReplayAsync(
        MessageListener listener, ReplayGate gate, HistoryQuery asked, long maxBytes,
        CancellationToken cancellationToken)
    {
        StoreFollower follower = gate.Follower!;
        List<StoredMessage>? stored;
        try
        {
            await follower.PrepareAsync(asked.Session, cancellationToken).ConfigureAwait(false);
            stored = await ReadAsync(asked, maxBytes, cancellationToken).ConfigureAwait(false);
        }
        catch (EmitterException error) when (error.IsUnauthorized && asked.IsSpeculative)
        {
            ((RetainedFollower)follower).CannotLoad = !listener.Key.IsRenewable;
            stored = [];
        }
        catch (EmitterException error) when (error.IsUnknownRequest)
        {
            stored = null;
        }

        if (stored is null)
        {
            gate.Discard();
            await ReplayFromBrokerAsync(listener, gate, asked, cancellationToken).ConfigureAwait(false);
        }
        stored ??= [];
        Dictionary<StoredMessage, Message> copies = [];
        if (stored is [var oldest, ..])
        {
            // The broker stores a message before it delivers it, so give those in between time to arrive.
            await connection.SendAsync(Operation.Ping().SendFirstOn(asked.Session), cancellationToken)
                .ConfigureAwait(false);
            HashSet<StoredId> ids = [.. stored.Select(message => message.StoredId)];
            StoreMark start = StoreMark.After(oldest.StoredId);
            HistoryQuery later = asked with
            {
                Matches = each => asked.Matches?.Invoke(each) != false
                    && !ids.Contains(each.StoredId)
                    && !start.Covers(each.StoredId),
            };

            // One live message alone may be an unstored one that happens to equal an old one.
            List<Message> held = gate.Held();
            StoreMark doubtful = held.Count == 1 ? StoreMark.After(stored[^1].StoredId) : default;
            copies = await LiveCopies.FindAsync(history, stored, held, later, doubtful, cancellationToken)
                .ConfigureAwait(false);
        }
        return () =>
        {
            follower.Begin(asked.Session, stored);
            gate.Open(stored, copies);
        };
    }

    /// <summary>
    /// The newest few, or null if only the broker's own replay can bring the retained message as it is.
    /// </summary>
    public async Task<List<StoredMessage>?> TryPeekAsync(
        HistoryQuery query, int count, CancellationToken cancellationToken)
    {
        try
        {
            List<StoredMessage>? newest = await history.PeekAsync(query, count, cancellationToken)
                .ConfigureAwait(false);
            newest?.RemoveAll(message => query.Matches?.Invoke(message) == false);
            return newest is [{ MayBeAltered: true }, ..] ? null : newest;
        }
        catch (EmitterException error) when (error.IsUnknownRequest)
        {
            return null;
        }
    }

    /// <summary>
    /// Subscribes again, with a replay that looks like live traffic. It stands in where history cannot.
    /// </summary>
    public async Task ReplayFromBrokerAsync(
        MessageListener listener, ReplayGate gate, HistoryQuery asked, CancellationToken cancellationToken)
    {
        int last = asked.Last ?? BrokerReplayMessages;
        string options = new PageRequest(asked.From, asked.Until).TopicOptions(last);
        Action replayed = listener.Owner.BrokerReplays.Expect(asked.Channel, last);
        try
        {
            await listener.Owner.JoinAsync(listener, options, asked.Session, replayed, cancellationToken)
                .ConfigureAwait(false);
        }
        finally
        {
            replayed();
        }

        // The broker stops in silence when a message, with its channel and id, would take the replay over its limit.
        List<int> sizes = gate.Held().ConvertAll(message => message.Payload.Length + (3 * message.Channel.Length) + 20);
        if (sizes.Count > 0 && sizes.Count < last && sizes.Sum() + sizes.Max() > BrokerReplayBytes)
        {
            string what = $"got {sizes.Count} stored messages and may lack older ones: "
                + "this broker has no history request, and its own replay stops at 64 KiB";
            ReportGap(listener, what, null);
        }
    }

    /// <summary>Whatever goes wrong in the background is reported, and must not leave a gate shut.</summary>
    public static EmitterException AsGap(Exception failure) =>
        failure as EmitterException ?? new EmitterException(EmitterErrorKind.Protocol, failure.Message, failure);

    public void ReportGap(MessageListener listener, string what, EmitterException? cause)
    {
        if (listener.IsStopped)
            return;
        string channel = listener.Filter.Channel;
        string message = $"The subscription on '{channel}' {what}. {cause?.Message}".TrimEnd();
        dispatcher.Report(new EmitterException(EmitterErrorKind.Incomplete, message, cause)
        {
            Channel = channel,
            Status = cause?.Status ?? 0,
        });
    }

    /// <summary>Oldest first. Null if the broker's own replay has to stand in.</summary>
    private async Task<List<StoredMessage>?> ReadAsync(
        HistoryQuery asked, long maxBytes, CancellationToken cancellationToken)
    {
        if (asked.Last == 1 && (asked.IsSpeculative || asked.Matches is null))
            return await TryPeekAsync(asked, 1, cancellationToken).ConfigureAwait(false);
        StoreSnapshot stored = await history.CollectAsync(asked, maxBytes, cancellationToken).ConfigureAwait(false);
        return stored.IsCut
            ? throw HistoryReader.OverLimit(asked.Channel, maxBytes, "Ask for less, or raise MaxReplayBytes.")
            : stored.Messages;
    }
}
