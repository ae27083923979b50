namespace Emitter.Testing.Channels;

/// <summary>Why an operation failed. The texts are fixed, so none can echo a key.</summary>
internal sealed record Refusal(int Status, string Message)
{
    public static readonly Refusal BadTopic = new(
        400,
        "The topic must be key/level/.../ with a final slash, allowed characters only, and options as ?name=value.");
    public static readonly Refusal BadJson = new(
        400, "The request is not a JSON object with fields of the expected types.");
    public static readonly Refusal BadTarget = new(
        400, "A key's target must end with a slash and have at most 23 levels.");
    public static readonly Refusal BadLinkName = new(400, "A link's name must be one or two letters or digits.");
    public static readonly Refusal Unauthorized = new(
        401, "The key is unknown, expired or banned, or does not allow this operation on this channel.");
    public static readonly Refusal WildcardPublish = new(
        403, "A message cannot be published to a channel with a wildcard.");
    public static readonly Refusal UnknownRequest = new(404, "The broker has no such request.");
    public static readonly Refusal TooManySubscriptions = new(
        429, "LocalBroker holds as many subscriptions as it can.");
    public static readonly Refusal TooManyBans = new(429, "LocalBroker holds as many bans as it can.");
}
