using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>One sort of exchange with the broker: how it ends, and how to word its failures.</summary>
/// <param name="Name">Its name in telemetry.</param>
/// <param name="Action">What "could not" is followed by in an error.</param>
/// <param name="Answer">What finishes it.</param>
/// <param name="Needs">What the key must be; <c>{channel}</c> stands for the channel.</param>
internal sealed record OperationKind(string Name, string Action, Answer Answer, string Needs = "")
{
    public static readonly OperationKind Publish =
        new("send", "publish to", Answer.Acknowledgement, Permission("Write")) { IsMessage = true };

    public static readonly OperationKind QueuedPublish = Publish with { Answer = Answer.None };

    public static readonly OperationKind Subscribe =
        new("subscribe", "subscribe to", Answer.Acknowledgement, Permission("Read"));

    public static readonly OperationKind Unsubscribe = new(
        "unsubscribe", "unsubscribe from", Answer.Acknowledgement,
        "The key may have expired or been banned. The handlers are removed all the same; "
        + "the broker goes on sending until the connection ends.");

    public static readonly OperationKind Ping = new("ping", "reach the broker", Answer.Pong);

    public static readonly OperationKind Me = Request("me", "get the connection's details");

    public static readonly OperationKind Link = Request("link", "create a link to");

    public static readonly OperationKind Keyban = Request(
        "keyban", "change a key's ban", "Only this broker's master key can ban, and only its own keys.");

    public static readonly OperationKind Keygen = Request(
        "keygen", "generate a key for",
        "That takes this broker's master key, or a key with the Extend permission whose target is this channel.");

    public static readonly OperationKind History = Request("history", "read the history of", Permission("Load")) with
    {
        WhenSilent = "The broker drops a reply over 64 KiB.",
    };

    public static readonly OperationKind PresenceStatus =
        Request("presence", "get the presence status of", Permission("Presence")) with
        {
            WhenSilent = "The broker drops a reply over 64 KiB, which about 1,800 members fill. "
                + "Follow changes instead of asking for a status.",
        };

    // Release v3.1 answers these two with the acknowledgement alone.
    public static readonly OperationKind Watch =
        Request("presence", "watch presence on", Permission("Presence")) with { Answer = Answer.Acknowledgement };

    public static readonly OperationKind Unwatch =
        Watch with { Action = "stop watching presence on", Needs = Unsubscribe.Needs };

    public bool IsMessage { get; private init; }

    /// <summary>Where a request is published, and its reply comes.</summary>
    public string? RequestTopic { get; private init; }

    /// <summary>What to say when a reply was too large to be sent.</summary>
    public string WhenSilent { get; private init; } = "";

    public bool MayHaveLargeReply => WhenSilent.Length > 0;

    private static OperationKind Request(string name, string action, string needs = "") =>
        new(name, action, Answer.Reply, needs) { RequestTopic = Topic.Request(name) };

    private static string Permission(string name) =>
        $"The key needs the {name} permission and a target that covers '{{channel}}', "
        + "and must not be expired, banned, extendable or a master key.";
}
