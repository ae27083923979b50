using Emitter.Protocol;

namespace Emitter.Messaging;

/// <summary>
/// The broker's own replay looks like live traffic and reaches every matching handler. Where it has to stand in for the history
/// request, this keeps handlers from getting again what they have had, for no more messages than were asked for.
/// </summary>
internal sealed class BrokerReplays
{
    private readonly Lock _lock = new();
    private int _open;
    private long _asked;
    private long _remaining;

    public bool IsExpecting => Volatile.Read(ref _remaining) > 0;

    /// <summary>Returns the action that ends the expectation; it may be called more than once.</summary>
    public Action Expect(int messages)
    {
        lock (_lock)
            (_open, _asked, _remaining) = (_open + 1, _asked + messages, _remaining + messages);
        bool isOpen = true;
        return () =>
        {
            lock (_lock)
            {
                if (isOpen)
                    (isOpen, _open, _asked, _remaining) = (false, _open - 1, _asked - messages, Math.Min(_remaining, _asked - messages));
            }
        };
    }

    public void NoteRepeat()
    {
        lock (_lock)
            _remaining = Math.Max(0, _remaining - 1);
    }

    public bool IsRepeat(ulong fingerprint, ulong[] delivered)
    {
        // One retained message is news unless it is what its channel last said: on, off, on must not lose the second "on".
        lock (_lock)
            return _asked > _open ? delivered.Contains(fingerprint) : Array.FindLast(delivered, entry => Fingerprint.SameChannel(entry, fingerprint)) == fingerprint;
    }
}
