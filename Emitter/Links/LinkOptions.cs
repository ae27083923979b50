namespace Emitter;

/// <summary>How to create a link.</summary>
public sealed record LinkOptions
{
    /// <summary>One or two letters or digits. Unset, a free name is chosen.</summary>
    public string? Name { get; init; }

    /// <summary>How every message through the link is published.</summary>
    public PublishOptions Publish { get; init; } = PublishOptions.Default;
}
