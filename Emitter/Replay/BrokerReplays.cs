using Emitter.Protocol;
using Emitter.Routing;

namespace Emitter.Replay;

/// <summary>
/// The broker's own replay looks like live traffic and reaches every matching handler. Where it has to stand in for the history
/// request, this keeps handlers from getting again what they have had: on its channels only, and for no more messages than it may hold.
/// </summary>
internal sealed class BrokerReplays
{
    // The store matches by prefix, whatever the broker's matcher.
    private readonly ReverseTrie<Expected> _expected = new(Matcher.Emitter);
    private readonly List<Expected> _matches = [];

    /// <summary>Returns the action that ends the expectation; it may be called more than once.</summary>
    public Action Expect(string channel, int messages)
    {
        var expected = new Expected(messages);
        _expected.Add(channel, expected);
        return () => _expected.Remove(channel, expected);
    }

    /// <summary>On the read loop: the replay that a message on this channel could belong to.</summary>
    public Expected? Find(string channel)
    {
        if (_expected.NodeCount == 0)
            return null;
        _matches.Clear();
        _expected.Match(channel, _matches);
        return _matches.Find(expected => expected.Remaining > 0);
    }

    internal sealed class Expected(int messages)
    {
        private readonly bool _isRetainedOnly = messages == 1;

        public int Remaining { get; set; } = messages;

        // One retained message is news unless it is what its channel last said: on, off, on must not lose the second "on".
        public bool IsRepeat(ulong fingerprint, ulong[] delivered) => _isRetainedOnly
            ? Array.FindLast(delivered, entry => Fingerprint.SameChannel(entry, fingerprint)) == fingerprint
            : delivered.Contains(fingerprint);
    }
}
