namespace Emitter.RequestReply;

/// <summary>
/// The names that tie a reply to its request, so that payloads stay untouched:
/// <c>channel/$request/inbox/number/</c> is answered on <c>channel/$reply/inbox/number/</c>, or there with
/// <c>error/</c> added. Nobody subscribes per request, and an inbox is one random level, so the names add no
/// collisions.
/// </summary>
internal static class RequestChannels
{
    public const string Error = "error/";

    private const string Request = "$request";
    private const string Reply = "$reply";

    public static string RequestFilter(string channel) => $"{channel}{Request}/#/";

    public static string InboxPrefix(string channel, string inbox) => $"{channel}{Reply}/{inbox}/";

    public static string RequestChannel(string channel, string inbox, long number) =>
        FormattableString.Invariant($"{channel}{Request}/{inbox}/{number}/");

    /// <summary>
    /// Splits an incoming request's channel into the one that it was made on and the one to answer on.
    /// </summary>
    public static (string Channel, string ReplyChannel)? ParseRequest(string incoming)
    {
        if (incoming.Split('/') is not [.. var levels, Request, var inbox, var number, ""] || levels is [])
            return null;
        string channel = $"{string.Join('/', levels)}/";
        return (channel, $"{InboxPrefix(channel, inbox)}{number}/");
    }
}
