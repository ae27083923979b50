namespace Emitter;

/// <summary>A message whose JSON payload has been parsed.</summary>
/// <typeparam name="T">The payload's type.</typeparam>
/// <param name="Channel">The channel that it was published to, with its final slash.</param>
/// <param name="Value">The payload; never null.</param>
public sealed record Message<T>(string Channel, T Value);
