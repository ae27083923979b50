using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;

namespace Emitter.Replay;

/// <summary>Finds the held live messages that are copies of stored ones about to be delivered.</summary>
internal static class LiveCopies
{
    /// <param name="history">Is asked again if any contents are equal.</param>
    /// <param name="stored">Oldest first.</param>
    /// <param name="held">What the gate holds now.</param>
    /// <param name="later">Matches the stored messages that the first read did not see.</param>
    /// <param name="beforeSubscribe">Where the store ended before the subscribe.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public static async Task<Dictionary<StoredMessage, Message>> FindAsync(
        HistoryReader history, List<StoredMessage> stored, List<Message> held, HistoryQuery later,
        StoreMark beforeSubscribe, CancellationToken cancellationToken)
    {
        Dictionary<StoredMessage, Message> copies = [];
        var live = held.GroupBy(Fingerprint.Of).ToDictionary(equal => equal.Key, equal => new Stack<Message>(equal));
        ILookup<ulong, StoredMessage> candidates = stored.Where(_ => held.Count > 0).ToLookup(Fingerprint.Of);
        if (!candidates.Any(equal => live.ContainsKey(equal.Key)))
            return copies;

        // A live message may equal a stored one and be a later message. Then it is in the store too, by now.
        List<StoredMessage>? newer = await TryReadLaterAsync(history, later, stored[^1], cancellationToken)
            .ConfigureAwait(false);
        if (newer is null)
            return copies;
        bool liveOnesAreStored = false;
        foreach (StoredMessage message in newer)
            liveOnesAreStored |= Take(Fingerprint.Of(message)) is not null;

        foreach (StoredMessage message in Enumerable.Reverse(stored))
        {
            // What was stored before the subscribe comes live only if the broker was just between the two steps.
            // That is believed unless its content recurs more often than a publisher's resend explains.
            ulong fingerprint = Fingerprint.Of(message);
            bool isExpected = !beforeSubscribe.Covers(message.StoredId);
            bool isPlausible = liveOnesAreStored && candidates[fingerprint].Count() <= 2;
            if ((isExpected || isPlausible) && Take(fingerprint) is { } copy)
            {
                copies[message] = copy;
                liveOnesAreStored = true;
            }
        }
        return copies;

        Message? Take(ulong fingerprint) =>
            live.TryGetValue(fingerprint, out Stack<Message>? equal) && equal.TryPop(out Message? last) ? last : null;
    }

    /// <summary>Null in doubt, which repeats messages and loses none.</summary>
    private static async Task<List<StoredMessage>?> TryReadLaterAsync(
        HistoryReader history, HistoryQuery later, StoredMessage newest, CancellationToken cancellationToken)
    {
        later = later with
        {
            Last = null,
            From = newest.StoredId.Second - (long)Horizon.DefaultMargin.TotalSeconds,
            Until = long.MaxValue,
            Tolerates = gap => gap.IsOversizedMessage,
            WarnsOfAlteredPayloads = false,
        };
        try
        {
            StoreSnapshot read = await history.CollectAsync(later, Mailbox.DefaultBytes, cancellationToken)
                .ConfigureAwait(false);
            return read.IsCut ? null : read.Messages;
        }
        catch (EmitterException)
        {
            return null;
        }
    }
}
