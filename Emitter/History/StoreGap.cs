namespace Emitter.History;

/// <summary>A second of the store that cannot be read whole.</summary>
/// <param name="Second">In Unix time.</param>
/// <param name="Error">What to throw or report.</param>
internal sealed record StoreGap(long Second, EmitterException Error)
{
    /// <summary>A payload up to this size always fits a reply.</summary>
    public const int SafePayloadBytes = 47 * 1024;

    public bool IsOversizedMessage => Error.Kind == EmitterErrorKind.ReplyDropped;

    public static StoreGap Oversized(string channel, long second) => Of(
        EmitterErrorKind.ReplyDropped, channel, second,
        $"A message stored on '{channel}' at {Describe(second)} is too large for any history reply (about 48 KiB of "
        + "payload), and can hide others of that second. Read around it with From and Until, and keep stored payloads "
        + "smaller.");

    public static StoreGap Crowded(string channel, long second) => Of(
        EmitterErrorKind.Incomplete, channel, second,
        $"The messages stored on '{channel}' at {Describe(second)} are too many for one reply and lie on several "
        + "nodes, and some could not be reached. List every node in Endpoints, or publish a channel through one node.");

    private static string Describe(long second) =>
        FormattableString.Invariant($"{DateTimeOffset.FromUnixTimeSeconds(second):u}");

    private static StoreGap Of(EmitterErrorKind kind, string channel, long second, string message) =>
        new(second, new EmitterException(kind, message) { Channel = channel });
}
