namespace Emitter.Tests.Store;

internal sealed class MemoryPositions(string text = null) : IPositionStore
{
    private volatile string _text = text;

    public string Text => _text;

    /// <summary>If set, saving throws it.</summary>
    public Exception Failure { get; set; }

    public ValueTask<string> LoadAsync(CancellationToken cancellationToken) => new(_text);

    public ValueTask SaveAsync(string position, CancellationToken cancellationToken)
    {
        _text = Failure is { } failure ? throw failure : position;
        return default;
    }
}
