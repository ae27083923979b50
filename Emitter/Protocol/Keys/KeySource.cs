namespace Emitter.Protocol;

/// <summary>A renewable key's provider, asked one call at a time, and the latest answer.</summary>
internal sealed class KeySource(Func<CancellationToken, ValueTask<ChannelKey>> provider)
{
    private static readonly AsyncLocal<bool> InsideProvider = new();

    private readonly Lock _lock = new();
    private volatile string? _current;
    private Task<string>? _asking;

    /// <summary>Whether the caller is a provider, whose calls must pass the queue that waits for it.</summary>
    public static bool CallerIsProvider => InsideProvider.Value;

    public string? Current => _current;

    /// <summary>The call in progress, or else a new one unless <paramref name="stale"/> is replaced.</summary>
    public Task<string> RenewAsync(string? stale, TimeSpan timeout, TimeProvider time)
    {
        lock (_lock)
        {
            if (_asking is { IsCompleted: false })
                return _asking;
            if (_current is { } current && current != stale)
                return Task.FromResult(current);
            _asking = Task.Run(() => AskAsync(timeout, time));
            _asking.IgnoreFailure();
            return _asking;
        }
    }

    private async Task<string> AskAsync(TimeSpan timeout, TimeProvider time)
    {
        InsideProvider.Value = true;
        using var deadline = new CancellationTokenSource(timeout, time);
        string? text;
        try
        {
            text = (await provider(deadline.Token).ConfigureAwait(false)).FixedText;
        }
        catch (Exception error)
        {
            throw new EmitterException(
                EmitterErrorKind.ProviderFailed, $"The key provider failed with {error.GetType().Name}.", error);
        }
        if (!KeyText.IsWellFormed(text))
        {
            throw new EmitterException(
                EmitterErrorKind.ProviderFailed, $"The key provider returned a malformed key: {KeyText.Fault(text)}.");
        }
        _current = text;
        return text!;
    }
}
