namespace Emitter;

/// <summary>
/// Keeps one consumer's position. Implement it to keep that in your own database. Calls come one at a time, and never
/// during a call of the handler, unless the consumer is stopped while the handler is stuck.
/// </summary>
public interface IPositionStore
{
    /// <summary>The text that was saved last, or null if none ever was.</summary>
    ValueTask<string?> LoadAsync(CancellationToken cancellationToken);

    /// <summary>Replaces the saved text, wholly or not at all. The text is opaque, and holds no key.</summary>
    ValueTask SaveAsync(string position, CancellationToken cancellationToken);
}
