using System.Runtime.CompilerServices;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Connection;

/// <summary>Turns keys into text for one client, and renews those that have a provider.</summary>
internal sealed class KeyRing(ConnectionSettings settings, SendQueue queue, IConnectionListener listener)
{
    // The text that this client last used for each provider. Weak, so that the application's keys bound the table.
    private readonly ConditionalWeakTable<KeySource, Use> _uses = [];

    /// <summary>How long a reconnect waits for a provider: well short of the timeout of the waiting calls.</summary>
    public TimeSpan ReconnectPatience => settings.OperationTimeout / 6;

    /// <summary>Null if the key's provider has to be asked first.</summary>
    public string? Current(ChannelKey key) => key.Source is { } source ? Note(source) : key.FixedText;

    /// <summary>The key's text; while a reconnect is renewing it, the new text.</summary>
    public async ValueTask<string> ResolveAsync(ChannelKey key, CancellationToken cancellationToken)
    {
        if (key.Source is { } source && !KeySource.CallerIsProvider && _uses.TryGetValue(source, out Use? use))
            await use.Renewal.WaitAsync(cancellationToken).ConfigureAwait(false);
        return Current(key) ?? await RenewAsync(key.Source!, null, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Asks a provider again, keeping the last answer if it fails.</summary>
    public async Task<string> RefreshAsync(ChannelKey key, CancellationToken cancellationToken)
    {
        if (key.Source is { Current: not null } source)
            await TryRenewAsync(source, cancellationToken).ConfigureAwait(false);
        return await ResolveAsync(key, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Makes a call, and once more with a renewed key if the broker refuses a renewable one.</summary>
    public async Task<T> UseAsync<T>(ChannelKey key, Func<string, Task<T>> call, CancellationToken cancellationToken)
    {
        string text = await ResolveAsync(key, cancellationToken).ConfigureAwait(false);
        try
        {
            return await call(text).ConfigureAwait(false);
        }
        catch (EmitterException error) when (error.IsUnauthorized && key.Source is { } source)
        {
            string renewed = await RenewAsync(source, text, cancellationToken).ConfigureAwait(false);
            return await call(renewed).ConfigureAwait(false);
        }
    }

    public async Task<string> RenewAsync(KeySource source, string? stale, CancellationToken cancellationToken)
    {
        TimeSpan timeout = settings.OperationTimeout;
        Task<string> asking = source.RenewAsync(stale, timeout, settings.Time);
        if (!await asking.EndsWithinAsync(timeout, settings.Time, cancellationToken).ConfigureAwait(false))
        {
            throw new EmitterException(
                EmitterErrorKind.ProviderFailed, $"The key provider did not answer within {timeout.Describe()}.");
        }
        await asking.ConfigureAwait(false);
        return Note(source)!;
    }

    /// <summary>Asks every provider in use again, except the will's, which was asked for the CONNECT.</summary>
    public Task RenewAllAsync(CancellationToken cancellationToken)
    {
        List<Task> renewals = [];
        foreach ((KeySource source, Use use) in _uses)
        {
            if (source == settings.Will?.Key.Source)
                continue;
            use.Renewal = TryRenewAsync(source, cancellationToken);
            renewals.Add(use.Renewal);
        }
        return Task.WhenAll(renewals);
    }

    private Task<bool> TryRenewAsync(KeySource source, CancellationToken cancellationToken) =>
        RenewOrReportAsync(source, cancellationToken)
            .EndsWithinAsync(ReconnectPatience, settings.Time, CancellationToken.None);

    private async Task RenewOrReportAsync(KeySource source, CancellationToken cancellationToken)
    {
        try
        {
            await RenewAsync(source, source.Current, cancellationToken).ConfigureAwait(false);
        }
        catch (EmitterException error)
        {
            listener.OnError(error);
        }
        catch (OperationCanceledException)
        {
            // The client is stopping, and the old key stays.
        }
    }

    private string? Note(KeySource source)
    {
        if (source.Current is not { } text)
            return null;
        Use use = _uses.GetValue(source, static _ => new Use());
        if (ReferenceEquals(use.Text, text))
            return text;
        lock (use)
        {
            text = source.Current;
            if (use.Text is { } old && old != text)
                queue.ReplaceKey(old, text);
            use.Text = text;
            return text;
        }
    }

    private sealed class Use
    {
        public string? Text { get; set; }

        public Task Renewal { get; set; } = Task.CompletedTask;
    }
}
