using Emitter.Connection;
using Emitter.Protocol;

namespace Emitter.Routing;

/// <summary>Takes each incoming message through the trie to the listeners that match. Runs on the read loop.</summary>
internal sealed class MessageRouter(ReverseTrie<ListenerGroup<MessageListener>> trie, BrokerReplays replays)
    : IMessageSink
{
    private readonly ReadBatch _batch = new();
    private readonly MatchCache<ListenerGroup<MessageListener>> _matches = new(trie);

    public bool IsSubscribedTo(string channel) => _matches.Match(channel, Fingerprint.OfChannel(channel)).Count > 0;

    public void Route(string channel, ulong channelHash, ReadOnlySpan<byte> payload)
    {
        List<ListenerGroup<MessageListener>> groups = _matches.Match(channel, channelHash);
        if (groups.Count == 0)
            return;

        var message = new Message(channel, payload.ToArray());
        BrokerReplays.Expected? replay = replays.Find(channel);
        if (replay is not null)
            Flush();
        bool wasRepeat = false;
        foreach (ListenerGroup<MessageListener> group in groups)
        {
            foreach (MessageListener listener in group.Filter.IsShared ? NextInTurn(group) : group.Members)
            {
                if (replay is not null && listener.HasHad(message, replay.IsRetained))
                    wasRepeat = true;
                else
                    _batch.Add(listener, message);
            }
        }
        if (wasRepeat)
            replay!.Remaining--;
    }

    public void Flush() => _batch.Deliver();

    // The broker counts a connection as one member of a share group, so the handlers here take turns.
    // One whose subscribe may yet fail gets a turn only if there is no other.
    private static ReadOnlySpan<MessageListener> NextInTurn(ListenerGroup<MessageListener> group)
    {
        MessageListener[] members = group.Members;
        for (int tries = 0; tries < members.Length; tries++)
        {
            int turn = (int)(group.Turn++ % members.Length);
            if (members[turn].IsEstablished)
                return members.AsSpan(turn, 1);
        }
        return members.AsSpan(0, Math.Min(1, members.Length));
    }
}
