using System.Runtime.InteropServices;
using Emitter.Protocol;

namespace Emitter.Replay;

/// <summary>Fingerprints with their counts: equal messages are matched one for one, never one for all.</summary>
internal sealed class Tally
{
    private readonly Dictionary<ulong, int> _counts = [];

    public Tally(IEnumerable<ulong> fingerprints)
    {
        foreach (ulong fingerprint in fingerprints)
            CollectionsMarshal.GetValueRefOrAddDefault(_counts, fingerprint, out _)++;
    }

    public Tally(IEnumerable<Message> messages)
        : this(messages.Select(Of))
    {
    }

    public static ulong Of(Message message) => Fingerprint.Of(Fingerprint.OfChannel(message.Channel), message.Payload.Span);

    public int Count(ulong fingerprint) => _counts.GetValueOrDefault(fingerprint);

    public bool TryTake(Message message) => TryTake(Of(message));

    public bool TryTake(ulong fingerprint)
    {
        int count = Count(fingerprint);
        if (count > 0)
            _counts[fingerprint] = count - 1;
        return count > 0;
    }
}
