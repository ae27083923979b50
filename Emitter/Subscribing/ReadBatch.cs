using System.Runtime.InteropServices;

namespace Emitter.Subscribing;

/// <summary>
/// The messages of one read, gathered by listener, so that each listener's locks are taken and its handler woken once per read.
/// Doing so per message passes cache lines between the reader's core and the handler's, at several times the cost of the rest.
/// Belongs to the read loop.
/// </summary>
internal sealed class ReadBatch
{
    private readonly List<MessageListener> _listeners = [];
    private readonly List<(Message Message, ulong Fingerprint, int Previous)> _all = [];
    private readonly List<Message> _messages = [];
    private readonly List<ulong> _fingerprints = [];

    public void Add(MessageListener listener, Message message, ulong fingerprint)
    {
        if (listener.Arrived.Count == 0)
            _listeners.Add(listener);
        _all.Add((message, fingerprint, listener.Arrived.Last));
        listener.Arrived = (listener.Arrived.Count + 1, _all.Count - 1);
    }

    public void Deliver()
    {
        foreach (MessageListener listener in _listeners)
        {
            (int count, int at) = listener.Arrived;
            listener.Arrived = default;
            CollectionsMarshal.SetCount(_messages, count);
            CollectionsMarshal.SetCount(_fingerprints, count);
            Span<Message> messages = CollectionsMarshal.AsSpan(_messages);
            Span<ulong> fingerprints = CollectionsMarshal.AsSpan(_fingerprints);
            while (count-- > 0)
                (messages[count], fingerprints[count], at) = _all[at];
            listener.Deliver(messages, fingerprints);
        }
        _listeners.Clear();
        _all.Clear();
        _messages.Clear();
    }
}
