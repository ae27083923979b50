using Emitter.Protocol;

namespace Emitter.Replay;

/// <summary>
/// The fingerprints of a handler's latest few messages, newest first. No channel takes all the places, so a flood on
/// one does not push out the last message of another. Belongs to the gate's lock.
/// </summary>
internal sealed class RecentMessages
{
    private const int Capacity = 8;
    private const int MaxPerChannel = 4;

    private ulong[] _newestFirst = [];
    private int _count;

    public void Add(ReadOnlySpan<Message> messages)
    {
        Span<ulong> kept = stackalloc ulong[Capacity];
        int count = 0;
        string? fullChannel = null;
        for (int index = messages.Length - 1; index >= 0 && count < Capacity; index--)
        {
            if (messages[index].Channel != fullChannel && !TryKeep(kept, ref count, Fingerprint.Of(messages[index])))
                fullChannel = messages[index].Channel;
        }
        for (int index = 0; index < _count && count < Capacity; index++)
            TryKeep(kept, ref count, _newestFirst[index]);

        if (_newestFirst.Length == 0)
            _newestFirst = new ulong[Capacity];
        kept.CopyTo(_newestFirst);
        _count = count;
    }

    /// <summary>How many remembered messages came after the latest that equals this one; null if none does.</summary>
    public int? AgeOf(Message message)
    {
        int index = Array.IndexOf(_newestFirst, Fingerprint.Of(message), 0, _count);
        return index < 0 ? null : index;
    }

    public bool IsLatestOfItsChannel(Message message)
    {
        ulong fingerprint = Fingerprint.Of(message);
        return _newestFirst.Take(_count)
            .FirstOrDefault(each => Fingerprint.SameChannel(each, fingerprint)) == fingerprint;
    }

    private static bool TryKeep(Span<ulong> kept, ref int count, ulong fingerprint)
    {
        int ofChannel = 0;
        foreach (ulong other in kept[..count])
            ofChannel += Fingerprint.SameChannel(other, fingerprint) ? 1 : 0;
        if (ofChannel < MaxPerChannel)
            kept[count++] = fingerprint;
        return ofChannel < MaxPerChannel;
    }
}
