using Emitter.Protocol;
using Emitter.Transport;

namespace Emitter.History;

/// <summary>One history request, for the seconds from one Unix time until another.</summary>
internal readonly record struct PageRequest(long From, long Until)
{
    /// <summary>The broker ignores a time outside these two.</summary>
    public static readonly long FirstSecond = Topic.Epoch.ToUnixTimeSeconds();

    public static readonly long LastSecond = Topic.Epoch.AddYears(48).ToUnixTimeSeconds() - 1;

    /// <summary>Every node goes to this place in its store, and skips one entry there, whichever it is.</summary>
    public StoredId? Cursor { get; init; }

    /// <summary>The node to ask, in place of the query's own.</summary>
    public Endpoint? Via { get; init; }

    public string TopicOptions(int last) =>
        Topic.ReplayOptions(last, From > FirstSecond ? TimeOf(From) : null, TimeOf(Until));

    private static DateTimeOffset? TimeOf(long second) =>
        second >= FirstSecond && second <= LastSecond ? DateTimeOffset.FromUnixTimeSeconds(second) : null;
}
