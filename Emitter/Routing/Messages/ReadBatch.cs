using System.Runtime.InteropServices;

namespace Emitter.Routing;

/// <summary>
/// The messages of one read, gathered by listener, so that each listener is locked and woken once a read. Doing that
/// for each message moves cache lines between the reader's core and the handler's, at several times the cost of the
/// rest. Belongs to the read loop.
/// </summary>
internal sealed class ReadBatch
{
    private readonly List<MessageListener> _listeners = [];

    // Each entry points at the previous one for the same listener.
    private readonly List<(Message Message, int Previous)> _entries = [];
    private readonly List<Message> _share = [];

    public void Add(MessageListener listener, Message message)
    {
        if (listener.Arrived.Count == 0)
            _listeners.Add(listener);
        _entries.Add((message, listener.Arrived.Last));
        listener.Arrived = (listener.Arrived.Count + 1, _entries.Count - 1);
    }

    public void Deliver()
    {
        foreach (MessageListener listener in _listeners)
        {
            CollectionsMarshal.SetCount(_share, listener.Arrived.Count);
            Span<Message> share = CollectionsMarshal.AsSpan(_share);
            int entry = listener.Arrived.Last;
            for (int index = share.Length - 1; index >= 0; index--)
            {
                share[index] = _entries[entry].Message;
                entry = _entries[entry].Previous;
            }
            listener.Arrived = default;
            listener.Deliver(share);
        }
        _listeners.Clear();
        _entries.Clear();
        _share.Clear();
    }
}
