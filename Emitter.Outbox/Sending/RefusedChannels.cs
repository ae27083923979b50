using Emitter.Outbox.Storage;
using Emitter.Protocol;

namespace Emitter.Outbox.Sending;

/// <summary>The channels that were refused in one retry of a key, so that each is tried only once.</summary>
internal sealed class RefusedChannels
{
    // About 20 MB of hashes. Beyond it, a channel's messages are tried when they could have been passed over.
    private const int MaxChannels = 1_000_000;

    private readonly HashSet<ulong> _hashes = [];

    public bool Contains(string channel) => _hashes.Contains(Fingerprint.OfChannel(channel));

    public void Add(string channel)
    {
        if (_hashes.Count < MaxChannels)
            _hashes.Add(Fingerprint.OfChannel(channel));
    }

    /// <summary>
    /// Splits messages into batches with one message a channel, leaving out the channels that have been refused by the
    /// time each batch is asked for. A batch ends where a channel repeats: if that channel turns out to be open, its
    /// second message must not be overtaken. So a1 b1 a2 c1 gives a1 b1, and once those are refused, c1.
    /// </summary>
    public IEnumerable<List<QueuedMessage>> SplitIntoBatches(List<QueuedMessage> messages)
    {
        List<QueuedMessage> batch = [];
        HashSet<string> inBatch = [];
        foreach (QueuedMessage message in messages)
        {
            if (inBatch.Contains(message.Channel))
            {
                yield return batch;
                batch = [];
                inBatch.Clear();
            }
            if (Contains(message.Channel))
                continue;
            batch.Add(message);
            inBatch.Add(message.Channel);
        }
        if (batch.Count > 0)
            yield return batch;
    }
}
