namespace Emitter.Routing;

/// <summary>
/// The broker's own replay looks like live traffic and reaches every matching handler. Where it has to stand in for the
/// history request, this marks the channels on which a handler may be spared what it has had, and how many times.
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
        public bool IsRetained { get; } = messages == 1;

        public int Remaining { get; set; } = messages;
    }
}
