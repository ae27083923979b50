using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>Words the ways in which an entry fails: what was tried, why, and whether it may have been sent.</summary>
internal static class Failures
{
    private const int MaxQuotedCharacters = 200;

    public static void Fail(this QueueEntry entry, EmitterErrorKind kind, string reason)
    {
        string noun = entry.Kind.IsMessage ? "message" : "request";
        string fate = entry.WasWritten ? $"The {noun} may have been sent." : "Nothing was sent.";
        entry.Fail(new EmitterException(kind, $"{Attempt(entry)}: {reason} {fate}")
        {
            Channel = entry.Channel,
            MayHaveBeenSent = entry.WasWritten,
        });
    }

    public static EmitterException Refused(this QueueEntry entry, ReplyHeader refusal)
    {
        OperationKind kind = entry.Kind;
        string advice = refusal.Status switch
        {
            401 => kind.Needs.Replace("{channel}", entry.Channel, StringComparison.Ordinal),
            404 when kind.RequestTopic is not null => $"This broker's release does not have the '{kind.Name}' request.",
            _ => "",
        };
        string message = $"{Attempt(entry)}: the broker refused it {Quote(refusal)}. {advice}";
        return new EmitterException(EmitterErrorKind.Refused, message.TrimEnd())
        {
            Status = refusal.Status ?? 0,
            Channel = entry.Channel,
        };
    }

    public static EmitterException Unanswered(this QueueEntry entry)
    {
        string cause = entry.Kind.MayHaveLargeReply
            ? $"{entry.Kind.WhenSilent} Otherwise the peer is not an Emitter broker."
            : "The peer is probably an MQTT broker that is not Emitter.";
        string message = $"{Attempt(entry)}: the request was acknowledged but no reply came. {cause}";
        return new EmitterException(EmitterErrorKind.ReplyDropped, message)
        {
            Channel = entry.Channel,
            MayHaveBeenSent = true,
        };
    }

    public static string Quote(ReplyHeader refusal)
    {
        string text = KeyText.Scrub(refusal.Message ?? "no reason given");
        string printable = string.Concat(text.Take(MaxQuotedCharacters).Where(c => !char.IsControl(c)));
        return $"({refusal.Status}: {printable.TrimEnd('.')})";
    }

    private static string Attempt(QueueEntry entry) => entry.Channel is { } channel
        ? $"Could not {entry.Kind.Action} '{channel}'"
        : $"Could not {entry.Kind.Action}";
}
