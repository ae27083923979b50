using Emitter.Connection;
using Emitter.Outbox.Storage;

namespace Emitter.Outbox.Sending;

/// <summary>
/// Takes over the messages of a key that is refused or has no text yet, while the drain goes on with the others. It
/// ends when the broker accepts one: the oldest, which shows that the key is back, or a later one on another channel,
/// which shows that the fault is in the channels of those before it.
/// </summary>
internal sealed class KeyRetry(NamedKey key, long after, DrainParts parts, CancellationToken stop)
{
    // Trying the oldest before every batch would double what is sent when batches are small.
    private const int MessagesBetweenChecks = 16;

    private readonly DoublingDelay _delay = new(parts.Options.RetryDelay, parts.Options.MaxRetryDelay);
    private readonly TaskCompletionSource _held = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long _beforeOldest = after;

    /// <summary>Completes at the first setback, after which the key is not worth waiting for.</summary>
    public Task Held => _held.Task;

    public async Task RunAsync()
    {
        while (true)
        {
            CancellationToken connection = await parts.Connection.WhenConnectedAsync(stop).ConfigureAwait(false);
            try
            {
                if (await AttemptAsync(connection).ConfigureAwait(false))
                    break;
            }
            catch (EmitterException error)
            {
                if (error.Kind is not (EmitterErrorKind.ConnectionLost or EmitterErrorKind.NotConnected))
                    Hold(error);
                await Task.Delay(_delay.Next(), parts.Client.TimeProvider, stop).ConfigureAwait(false);
            }
        }
        key.Trouble = null;
    }

    /// <summary>True if the drain can take the key back, and false when it is time for another attempt.</summary>
    private async Task<bool> AttemptAsync(CancellationToken connection)
    {
        if (await ReadOldestAsync().ConfigureAwait(false) is not { } oldest)
            return true;
        BatchResult result = await parts.Sender.SendRenewingAsync(oldest, connection).ConfigureAwait(false);
        if (result.FirstLeft is null)
            return true;

        // A provider may be down while its last answer is still good for other channels.
        string? text = key.ReadText();
        if (result.Failure is { } failure && (failure.Kind != EmitterErrorKind.ProviderFailed || text is null))
        {
            // The client's checks come late when it has to ask for the text first. The drain now meets them at once.
            if (failure.InnerException is ArgumentException && text is not null)
                return true;
            throw failure;
        }
        Hold(result.Failure ?? result.Refusal!);
        return await TryOtherChannelsAsync(oldest, text, connection).ConfigureAwait(false);
    }

    /// <summary>
    /// Tries the later messages in order, passing over channels that were refused, and then new ones as they come until
    /// the next attempt is due.
    /// </summary>
    private async Task<bool> TryOtherChannelsAsync(QueuedMessage oldest, string? text, CancellationToken connection)
    {
        var refused = new RefusedChannels();
        refused.Add(oldest.Channel);
        bool IsUntried(string keyName, string channel) => keyName == key.Name && !refused.Contains(channel);

        var size = new BatchSize(parts.Client);
        using var due = new CancellationTokenSource(Timeout.InfiniteTimeSpan, parts.Client.TimeProvider);
        using var wake = CancellationTokenSource.CreateLinkedTokenSource(due.Token, connection, stop);
        long cursor = oldest.Id;
        int sentSinceOldest = 0;
        bool hasSeenAll = false;
        while (!wake.IsCancellationRequested && key.ReadText() == text)
        {
            Task next = parts.Changed.Next;
            Page page = await parts.Store.ReadAsync(cursor, size.Bytes, IsUntried, stop).ConfigureAwait(false);
            foreach (List<QueuedMessage> batch in refused.SplitIntoBatches(page.Messages))
            {
                if (key.ReadText() != text)
                    return false;

                // The key may have come back meanwhile, and then the oldest should go first.
                if (hasSeenAll || sentSinceOldest >= MessagesBetweenChecks)
                {
                    if (await TrySettleOldestAsync(connection).ConfigureAwait(false))
                        return true;
                    sentSinceOldest = 0;
                }

                BatchResult result = await SendAsync(batch, connection).ConfigureAwait(false);
                if (result.Accepted.Count > 0)
                    return true;
                sentSinceOldest += batch.Count;
                size.Adjust(result, wasFull: !page.ReachedEnd && batch.Count == page.Messages.Count);
                foreach (string channel in result.RefusedChannels)
                    refused.Add(channel);
            }

            cursor = page.ScannedTo;
            if (!page.ReachedEnd)
                continue;
            if (!hasSeenAll)
                due.CancelAfter(_delay.Next());
            hasSeenAll = true;
            await next.WaitAsync(wake.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
        return false;
    }

    /// <summary>Sends the oldest message alone. False if it is still pending.</summary>
    private async Task<bool> TrySettleOldestAsync(CancellationToken connection)
    {
        if (await ReadOldestAsync().ConfigureAwait(false) is not { } oldest)
            return true;
        BatchResult result = await SendAsync([oldest], connection).ConfigureAwait(false);
        return result.FirstLeft is null;
    }

    private async Task<BatchResult> SendAsync(List<QueuedMessage> messages, CancellationToken connection)
    {
        BatchResult result = await parts.Sender.SendAsync(messages, connection).ConfigureAwait(false);
        return result.Failure is { } failure && result.Accepted.Count == 0 ? throw failure : result;
    }

    private async Task<QueuedMessage?> ReadOldestAsync()
    {
        while (true)
        {
            Page page = await parts.Store.ReadAsync(_beforeOldest, maxBytes: 1, (name, _) => name == key.Name, stop)
                .ConfigureAwait(false);
            QueuedMessage? oldest = page.Messages.FirstOrDefault();
            _beforeOldest = oldest is null ? page.ScannedTo : oldest.Id - 1;
            if (oldest is not null || page.ReachedEnd)
                return oldest;
        }
    }

    private void Hold(EmitterException cause)
    {
        if (key.Trouble?.Kind == cause.Kind)
            return;
        string message = $"The messages of the key '{key.Name}' stay pending, and are tried again. {cause.Message}";
        key.Trouble = new EmitterException(cause.Kind, message, cause)
        {
            Status = cause.Status,
            Channel = cause.Channel,
        };
        parts.Errors.Report(key.Trouble);
        _held.TrySetResult();
    }
}
