using Emitter.Testing.Channels;

namespace Emitter.Testing.Sessions;

/// <summary>
/// The topics that a connection published to lately. It saves parsing, and lets stored messages share a channel.
/// </summary>
internal sealed class TopicCache
{
    private const int Capacity = 64;
    private const int MaxTopicLength = 256;

    private readonly Dictionary<string, Topic?> _topics = [];

    public Topic? Parse(string text)
    {
        if (text.Length > MaxTopicLength)
            return Topic.Parse(text);
        if (_topics.TryGetValue(text, out Topic? topic))
            return topic;
        if (_topics.Count == Capacity)
            _topics.Clear();
        topic = Topic.Parse(text);
        _topics[text] = topic;
        return topic;
    }
}
