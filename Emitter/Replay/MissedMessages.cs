using Emitter.History;
using Emitter.Routing;

namespace Emitter.Replay;

/// <summary>
/// Reads the store for a catch-up subscription, finds what it lacks, and reports what cannot be found.
/// </summary>
internal sealed class MissedMessages(Replayer replayer, MessageListener listener, DeliveryLedger ledger, long maxBytes)
{
    private string? _lastComplaint;

    /// <summary>Whether a live message was too large for history. Meeting one in the store is then no gap.</summary>
    public bool HasHadOversized { get; set; }

    /// <summary>The query for the stored messages that the ledger has not accounted for.</summary>
    public HistoryQuery Unpaired()
    {
        HistoryQuery all = HistoryQuery.Of(listener, listener.Owner.Matcher);
        return all with
        {
            From = ledger.FirstSecondToRead,
            Matches = message => all.Matches?.Invoke(message) != false && ledger.IsUnpaired(message),
        };
    }

    /// <summary>Oldest first. They count as delivered from now on.</summary>
    /// <param name="query">From <see cref="Unpaired"/>. With no end, it is a catch-up after an outage.</param>
    /// <param name="cancellationToken">Ends the read.</param>
    public async Task<List<StoredMessage>> TakeAsync(HistoryQuery query, CancellationToken cancellationToken)
    {
        bool isAfterOutage = query.Until == long.MaxValue;
        long settledSecond = Math.Min(ledger.Horizon.Settled().Second, query.Until);
        EmitterException? gap = null;
        query = query with { Tolerates = NoteGap, WarnsOfAlteredPayloads = isAfterOutage };
        long limit = maxBytes + Math.Min(ledger.LogWeight, long.MaxValue - maxBytes);
        StoreSnapshot read = await replayer.History.CollectFromEveryNodeAsync(query, limit, cancellationToken)
            .ConfigureAwait(false);
        bool mayGuess = isAfterOutage && await StoreHasLastedAsync(query, cancellationToken).ConfigureAwait(false);
        List<StoredMessage> missed = ledger.TakeMissed(read.Messages, isAfterOutage, mayGuess);

        if (!isAfterOutage && missed.RemoveAll(message => message.MayBeAltered) > 0)
            gap ??= HistoryReader.Altered(query.Channel);
        if (read.IsCut)
        {
            gap = HistoryReader.OverLimit(query.Channel, maxBytes, "Only the newest came. Raise MaxReplayBytes.");
            ledger.NoteReadThrough(StoreMark.After(read.Messages.FirstOrDefault()?.StoredId), 0);
        }
        Complain(gap ?? read.DescribeAway(), isAfterOutage);

        // The newest second stays open, with its ids, in case the broker's clock stands still or is set back.
        ledger.NoteEnd(StoreMark.After(read.Messages.LastOrDefault()?.StoredId));
        ledger.NoteReadThrough(
            StoreMark.StartOf(Math.Min(settledSecond + 1, ledger.Horizon.NewestSecond)), settledSecond);
        return missed;

        bool NoteGap(StoreGap found)
        {
            if (isAfterOutage || !found.IsOversizedMessage || !HasHadOversized)
                gap = found.Error;
            return true;
        }
    }

    /// <summary>Reports a cause after each outage, and otherwise once while it lasts. Null ends it.</summary>
    public void Complain(EmitterException? cause, bool isAfterOutage)
    {
        if (cause is not null && (isAfterOutage || cause.Message != _lastComplaint))
            replayer.ReportGap(listener, "may have missed stored messages", cause);
        _lastComplaint = cause?.Message;
    }

    // If the last message seen has expired or gone with a restart, later ones may have too, and equal ones be new.
    private async Task<bool> StoreHasLastedAsync(HistoryQuery query, CancellationToken cancellationToken)
    {
        StoreMark last = ledger.LastEnd;
        if (last == default || ledger.LogWeight == 0)
            return true;
        HistoryQuery thatSecond = query with { From = last.Second, Until = last.Second };
        StoreMark found = await replayer.History.FindEndAsync(thatSecond, cancellationToken).ConfigureAwait(false);
        return found != default && (found.Origin == last.Origin || replayer.Connection.Settings.IsCluster);
    }
}
