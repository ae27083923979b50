using Emitter.Outbox.Storage;
using Emitter.Sending;

namespace Emitter.Outbox.Sending;

/// <summary>
/// Publishes one batch of messages without waiting between them, collects the answers, and records them in the file.
/// </summary>
internal sealed class Sender(
    EmitterClient client, IReadOnlyDictionary<string, NamedKey> keys, StoreThread store, ErrorReporter errors)
{
    private const int TooManyRequests = 429;

    private readonly TimeProvider _time = client.Options.TimeProvider;
    private readonly SendQueue _queue = client.Core.Connection.Queue;

    /// <summary>
    /// Sends with each key's present text. The client does not retry those, so it cannot reorder them.
    /// </summary>
    public Task<BatchResult> SendAsync(IReadOnlyList<QueuedMessage> messages, CancellationToken connection) =>
        SendAsync(messages, renew: false, connection);

    /// <summary>
    /// Sends one message with its key as supplied, so that the client asks the provider if there is no text yet or it
    /// is refused.
    /// </summary>
    public Task<BatchResult> SendRenewingAsync(QueuedMessage message, CancellationToken connection) =>
        SendAsync([message], renew: true, connection);

    private async Task<BatchResult> SendAsync(
        IReadOnlyList<QueuedMessage> messages, bool renew, CancellationToken connection)
    {
        var result = new BatchResult();
        Dictionary<NamedKey, string?> texts = [];
        long started = _time.GetTimestamp();
        using var deadline = new BatchDeadline(_queue, client.Options);
        if (!renew)
            deadline.Start();

        // What the client kept through an outage would leave with a stale ttl, so a lost connection takes the batch
        // back, newest message first.
        using var giveUp = CancellationTokenSource.CreateLinkedTokenSource(connection, deadline.Token);
        List<(QueuedMessage Message, NamedKey Key, Task Answer)> sent = new(messages.Count);
        foreach (QueuedMessage message in messages)
        {
            if (FindKey(message, result) is not { } key)
                continue;
            if (!texts.TryGetValue(key, out string? text))
            {
                text = renew ? null : key.ReadText();
                texts[key] = text;
            }
            Task? answer = Publish(message, text is null ? key.Key : new ChannelKey(text), result, giveUp.Token);
            if (answer is null)
                continue;
            sent.Add((message, key, answer));

            // Nothing may follow a message that the client turned away.
            if (answer.IsCanceled || (answer.IsFaulted && VerdictOf(answer) is null))
                break;
        }

        foreach ((QueuedMessage message, NamedKey key, Task answer) in sent)
        {
            await answer.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            EmitterException? verdict = VerdictOf(answer);
            if (answer.IsCompletedSuccessfully)
            {
                result.NoteAccepted(message, key, texts[key]);
            }
            else if (verdict is not null)
            {
                if (verdict.Kind == EmitterErrorKind.PacketTooLarge)
                    result.NoteTooLarge(message, verdict);
                else if (verdict.IsTransient || verdict.Status == TooManyRequests)
                    result.NoteFailed(message, verdict);
                else
                    result.NoteRefused(message, key, texts[key], verdict);
            }
            else if (result.Failure is null || !giveUp.IsCancellationRequested)
            {
                bool isLate = deadline.Token.IsCancellationRequested;
                result.NoteFailed(message, Explain(answer.Exception?.InnerException, isLate));
                giveUp.Cancel();
            }
        }
        result.Took = _time.GetElapsedTime(started);
        result.KeepAcceptances(texts, connection);
        await RecordAsync(result).ConfigureAwait(false);
        return result;
    }

    /// <summary>The failure, if it concerns this message alone and those after it may go on.</summary>
    private static EmitterException? VerdictOf(Task answer)
    {
        var error = answer.Exception?.InnerException as EmitterException;
        return error?.Kind is EmitterErrorKind.Refused or EmitterErrorKind.PacketTooLarge ? error : null;
    }

    private static EmitterException Explain(Exception? error, bool isLate)
    {
        if (error is EmitterException known)
            return known;
        if (isLate)
            return new(EmitterErrorKind.Timeout, "The broker did not answer in time.", error);
        return new(EmitterErrorKind.ConnectionLost, "The connection ended before the broker answered.", error);
    }

    /// <summary>The message's key, or null if the message has to be set aside unsent.</summary>
    private NamedKey? FindKey(QueuedMessage message, BatchResult result)
    {
        if (message.IsDamaged)
        {
            result.Reject(message, SetAsideReason.Damaged, "What the file holds does not match its checksum.");
            return null;
        }
        if (keys.TryGetValue(message.KeyName, out NamedKey? key))
            return key;
        result.Reject(message, SetAsideReason.UnknownKey, $"OutboxOptions.Keys has no key named '{message.KeyName}'.");
        return null;
    }

    /// <summary>The broker's answer, or null if the message is settled without one.</summary>
    private Task? Publish(QueuedMessage message, ChannelKey key, BatchResult result, CancellationToken giveUp)
    {
        TimeSpan? ttl = message.TtlLeft(_time.GetUtcNow().ToUnixTimeMilliseconds());
        if (ttl <= TimeSpan.Zero)
        {
            result.Expired.Add(message.Id);
            return null;
        }

        try
        {
            var options = new PublishOptions
            {
                Delivery = Delivery.AtLeastOnce,
                Ttl = ttl,
                Retain = message.Retain,
                Echo = message.Echo,
            };
            return client.PublishAsync(key, message.Channel, message.Payload, options, giveUp).AsTask();
        }
        catch (ArgumentException error)
        {
            result.Reject(message, SetAsideReason.Unsendable, error.Message);
            return null;
        }
        catch (ObjectDisposedException error)
        {
            return Task.FromException(error);
        }
    }

    private async Task RecordAsync(BatchResult result)
    {
        await store.RunAsync(file =>
        {
            result.Accepted.ForEach(file.Pending.Acknowledge);
            result.Expired.ForEach(file.Pending.Expire);
            if (result.Rejected.Count > 0)
                file.SetAside.Add(result.Rejected);
            return result;
        }).ConfigureAwait(false);

        foreach (IGrouping<SetAsideReason, Rejection> group in result.Rejected.GroupBy(each => each.Reason))
        {
            Rejection first = group.First();
            EmitterErrorKind kind = first.Cause?.Kind ?? EmitterErrorKind.Storage;
            string summary = $"The outbox set {group.Count()} message(s) aside, to be retried or discarded.";
            errors.Report(new(kind, $"{summary} The first: {first.Detail}")
            {
                Channel = first.Message.Channel,
                Status = first.Cause?.Status ?? 0,
            });
        }
    }
}
