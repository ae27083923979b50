using Emitter.Connection;

namespace Emitter.Publishing;

/// <summary>Publishes under one renewable key, in the order of the calls, and retries a refused message once.</summary>
internal sealed class RenewingSender(KeyRing keys, ChannelKey key)
{
    private readonly AsyncOrderLock _unsent = new();
    private readonly AsyncOrderLock _unanswered = new();
    private volatile string? _textInUse;

    public ValueTask SendAsync<TState>(
        SendUnderKey<TState> send, TState state, ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        if (!_unsent.Emptied.IsCompleted || keys.Current(key) is not { } text || text != _textInUse)
            return SendInTurnAsync(send, state, payload.ToArray(), cancellationToken);
        ValueTask sent = send(state, text, payload, cancellationToken);
        return sent.IsCompletedSuccessfully
            ? sent
            : new ValueTask(RetryIfRefusedAsync(sent, send, state, text, payload.ToArray(), cancellationToken));
    }

    /// <summary>Ends when no call made so far will queue anything more.</summary>
    public async Task SettleAsync()
    {
        await _unsent.Emptied.ConfigureAwait(false);
        await _unanswered.Emptied.ConfigureAwait(false);
    }

    private async ValueTask SendInTurnAsync<TState>(
        SendUnderKey<TState> send, TState state, byte[] payload, CancellationToken cancellationToken)
    {
        Task sent;
        using (AsyncOrderLock.Turn turn = _unsent.Take())
        {
            // Before the turn, so that the calls in line share one wait for a slow provider.
            if (keys.Current(key) is null)
                await keys.ResolveAsync(key, cancellationToken).ConfigureAwait(false);
            await turn.WaitAsync(cancellationToken).ConfigureAwait(false);

            string text = keys.Current(key)!;
            while (text != _textInUse)
            {
                // Messages under the old text may yet be retried, and must not be overtaken.
                await _unanswered.Emptied.WaitAsync(cancellationToken).ConfigureAwait(false);
                _textInUse = text;
                text = keys.Current(key)!;
            }
            ValueTask first = send(state, text, payload, cancellationToken);
            sent = RetryIfRefusedAsync(first, send, state, text, payload, cancellationToken);
        }
        await sent.ConfigureAwait(false);
    }

    private async Task RetryIfRefusedAsync<TState>(
        ValueTask sent, SendUnderKey<TState> send, TState state, string stale, byte[] payload,
        CancellationToken cancellationToken)
    {
        Task retried;
        using (AsyncOrderLock.Turn turn = _unanswered.Take())
        {
            try
            {
                await sent.ConfigureAwait(false);
                return;
            }
            catch (EmitterException error) when (error.IsUnauthorized)
            {
                // Later calls get in line behind this retry.
                _textInUse = null;
                string renewed = await keys.RenewAsync(key.Source!, stale, cancellationToken).ConfigureAwait(false);
                await turn.WaitAsync(cancellationToken).ConfigureAwait(false);
                retried = send(state, renewed, payload, cancellationToken).AsTask();
            }
        }
        await retried.ConfigureAwait(false);
    }
}
