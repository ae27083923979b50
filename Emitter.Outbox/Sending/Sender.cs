using Emitter.Outbox.Storage;

namespace Emitter.Outbox.Sending;

/// <summary>Publishes one window of messages without waiting between them, collects the answers, and records them in the file.</summary>
internal sealed class Sender(EmitterClient client, IReadOnlyDictionary<string, NamedKey> keys, StoreThread store, ErrorReporter errors)
{
    private const int TooManyRequests = 429;

    private readonly TimeProvider _time = client.Options.TimeProvider;

    // The client times calls out one by one, which could let a later message leave without an earlier one. So a window gives up first,
    // as a whole.
    private readonly TimeSpan _deadline = client.Options.OperationTimeout * 0.8;

    /// <summary>Sends with each key's present text. The client does not retry those, so it cannot reorder them.</summary>
    public Task<Round> SendAsync(IReadOnlyList<QueuedMessage> messages, CancellationToken connection) =>
        SendAsync(messages, renew: false, connection);

    /// <summary>
    /// Sends one message with its key as supplied, so that the client asks the provider if there is no text yet or it is refused.
    /// </summary>
    public Task<Round> SendRenewingAsync(QueuedMessage message, CancellationToken connection) => SendAsync([message], renew: true, connection);

    private async Task<Round> SendAsync(IReadOnlyList<QueuedMessage> messages, bool renew, CancellationToken connection)
    {
        var round = new Round();
        Dictionary<NamedKey, string?> texts = [];
        long started = _time.GetTimestamp();

        // What the client kept through an outage would leave with a stale ttl, so a lost connection takes the window back, newest message first.
        using var deadline = new CancellationTokenSource(renew ? Timeout.InfiniteTimeSpan : _deadline, _time);
        using var giveUp = CancellationTokenSource.CreateLinkedTokenSource(connection, deadline.Token);
        List<(QueuedMessage Message, NamedKey Key, Task Answer)> sent = new(messages.Count);
        foreach (QueuedMessage message in messages)
        {
            if (Screen(message, round) is not { } key)
                continue;
            if (!texts.TryGetValue(key, out string? text))
                texts[key] = text = renew ? null : key.ReadText();
            if (Publish(message, text is null ? key.Key : new ChannelKey(text), round, giveUp.Token) is not { } answer)
                continue;
            sent.Add((message, key, answer));

            // Nothing may follow a message that the client turned away.
            if (answer.IsCanceled || answer.Exception?.InnerException is not (null or EmitterException { Kind: EmitterErrorKind.Refused }))
                break;
        }

        foreach ((QueuedMessage message, NamedKey key, Task answer) in sent)
        {
            await answer.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (answer.IsCompletedSuccessfully)
            {
                round.NoteAccepted(message, key, texts[key]);
            }
            else if (answer.Exception?.InnerException is EmitterException { Kind: EmitterErrorKind.Refused } refusal)
            {
                if (refusal.IsTransient || refusal.Status == TooManyRequests)
                    round.NoteFailed(message, refusal);
                else
                    round.NoteRefused(message, key, texts[key], refusal);
            }
            else if (round.Failure is null || !giveUp.IsCancellationRequested)
            {
                round.NoteFailed(message, Explain(answer.Exception?.InnerException, deadline.IsCancellationRequested));
                giveUp.Cancel();
            }
        }
        round.Took = _time.GetElapsedTime(started);
        round.KeepWitnesses(texts, connection);
        await RecordAsync(round).ConfigureAwait(false);
        return round;
    }

    private static EmitterException Explain(Exception? error, bool isLate) => error as EmitterException ?? (isLate
        ? new(EmitterErrorKind.Timeout, "The broker did not answer in time.", error)
        : new(EmitterErrorKind.ConnectionLost, "The connection ended before the broker answered. If it always does, "
            + "the broker's packet limit may be below MaxPacketSize.", error));

    /// <summary>The message's key, or null if the message has to be set aside unsent.</summary>
    private NamedKey? Screen(QueuedMessage message, Round round)
    {
        if (message.IsDamaged)
            round.Rejected.Add(new(message, SetAsideReason.Damaged, "What the file holds does not match its checksum."));
        else if (keys.TryGetValue(message.KeyName, out NamedKey? key))
            return key;
        else
            round.Rejected.Add(new(message, SetAsideReason.UnknownKey, $"OutboxOptions.Keys has no key named '{message.KeyName}'."));
        return null;
    }

    /// <summary>The broker's answer, or null if the message is settled without one.</summary>
    private Task? Publish(QueuedMessage message, ChannelKey key, Round round, CancellationToken giveUp)
    {
        TimeSpan? ttl = message.TtlLeft(_time.GetUtcNow().ToUnixTimeMilliseconds());
        if (ttl <= TimeSpan.Zero)
        {
            round.Expired.Add(message.Id);
            return null;
        }

        try
        {
            var options = new PublishOptions { Delivery = Delivery.AtLeastOnce, Ttl = ttl, Retain = message.Retain, Echo = message.Echo };
            return client.PublishAsync(key, message.Channel, message.Payload, options, giveUp).AsTask();
        }
        catch (ArgumentException error)
        {
            round.Rejected.Add(new(message, SetAsideReason.Unsendable, error.Message));
            return null;
        }
        catch (ObjectDisposedException error)
        {
            return Task.FromException(error);
        }
    }

    private async Task RecordAsync(Round round)
    {
        await store.RunAsync(file =>
        {
            round.Accepted.ForEach(file.Pending.Acknowledge);
            round.Expired.ForEach(file.Pending.Expire);
            if (round.Rejected.Count > 0)
                file.SetAside.Add(round.Rejected);
            return round;
        }).ConfigureAwait(false);

        foreach (IGrouping<SetAsideReason, Rejection> group in round.Rejected.GroupBy(rejection => rejection.Reason))
        {
            Rejection first = group.First();
            EmitterErrorKind kind = group.Key == SetAsideReason.Refused ? EmitterErrorKind.Refused : EmitterErrorKind.Storage;
            errors.Report(new(kind, $"The outbox set {group.Count()} message(s) aside, to be retried or discarded. The first: {first.Detail}")
            {
                Channel = first.Message.Channel,
                Status = first.Status,
            });
        }
    }
}
