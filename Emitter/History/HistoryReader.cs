using System.Runtime.CompilerServices;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.History;

/// <summary>Pages backwards through the broker's store, with pages sized to stay under its reply limit.</summary>
internal sealed class HistoryReader(BrokerConnection connection, Dispatcher dispatcher)
{
    private const int FirstPageSize = 64;
    private const int TargetReplyBytes = 58 * 1024;

    public IAsyncEnumerable<StoredMessage> Read(ChannelKey key, string channel, HistoryOptions options, CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        Topic.CheckRange(options.Last, options.From, options.Until, nameof(options));
        var query = new HistoryQuery(key, ChannelName.Filter(channel, Matcher.Emitter))
        {
            Last = options.Last,
            From = options.From,
            Until = options.Until,
            Before = options.Before is null ? null : StoredId.Parse(options.Before)
                ?? throw new ArgumentException("Before is not the Id of a stored message.", nameof(options)),
        };
        return options.NewestFirst
            ? NewestFirstAsync(query, cancellationToken)
            : OldestFirstAsync(query, options.MaxBufferBytes, cancellationToken);
    }

    /// <summary>Appends messages, newest first. What was read before a failure stays in the list.</summary>
    public async Task CollectAsync(
        HistoryQuery query, List<StoredMessage> messages, long maxBytes, string limitAdvice, CancellationToken cancellationToken)
    {
        long bytes = messages.Sum(message => (long)message.Weight);
        await foreach (StoredMessage message in NewestFirstAsync(query, cancellationToken).ConfigureAwait(false))
        {
            if ((bytes += message.Weight) > maxBytes)
                throw Incomplete(query, $"The stored messages on '{query.Channel}' take more than the limit of {maxBytes} bytes. {limitAdvice}");
            messages.Add(message);
        }
    }

    private static EmitterException Incomplete(HistoryQuery query, string message) =>
        new(EmitterErrorKind.Incomplete, message) { Channel = query.Channel };

    private async IAsyncEnumerable<StoredMessage> OldestFirstAsync(
        HistoryQuery query, long maxBytes, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        List<StoredMessage> messages = [];
        await CollectAsync(query, messages, maxBytes, "Narrow the read, read NewestFirst, or raise MaxBufferBytes.", cancellationToken)
            .ConfigureAwait(false);
        for (int i = messages.Count - 1; i >= 0; i--)
        {
            cancellationToken.ThrowIfCancellationRequested();
            yield return messages[i];
        }
    }

    private async IAsyncEnumerable<StoredMessage> NewestFirstAsync(
        HistoryQuery query, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        long wanted = query.Last ?? long.MaxValue / 2;
        long skipped = 0;
        StoredId? before = query.Before;
        bool warned = query.IsSpeculative;
        for (int pageSize = FirstPageSize; wanted > 0;)
        {
            (byte[] json, int asked) = await FetchAsync(query, before, (int)Math.Min(pageSize, wanted + skipped), cancellationToken)
                .ConfigureAwait(false);
            List<StoredMessage> page = HistoryPage.Parse(json);

            // A short page may have been cut at 64 KiB; only an empty one is the end.
            if (page.Count == 0)
                yield break;
            if (before?.IsNewerThan(page[^1].StoredId) == false)
                throw WireJson.Malformed("history reply", "it does not go back from where it was asked to");

            foreach (StoredMessage message in page)
            {
                if (before?.IsNewerThan(message.StoredId) == false)
                    continue;
                if ((query.After is { } after && !message.StoredId.IsNewerThan(after)) || wanted == 0)
                    yield break;
                before = message.StoredId;
                if (query.Matches?.Invoke(message.Channel) == false)
                {
                    // The broker's own replay of the retained message looks no further either.
                    (wanted, skipped) = (query.IsSpeculative ? wanted - 1 : wanted, skipped + 1);
                    continue;
                }
                wanted--;
                if (message.MayBeAltered && !warned)
                {
                    warned = true;
                    dispatcher.Report(
                        Incomplete(
                            query, "This broker sends history as text, "
                            + $"and has replaced bytes that are not UTF-8 in payloads on '{query.Channel}'."));
                }
                yield return message;
            }
            pageSize = (int)Math.Clamp((long)page.Count * TargetReplyBytes / json.Length, 1, asked * 8L);
        }
    }

    private async Task<(byte[] Json, int Asked)> FetchAsync(
        HistoryQuery query, StoredId? before, int pageSize, CancellationToken cancellationToken)
    {
        while (true)
        {
            try
            {
                Outcome outcome = query.IsSpeculative
                    ? await SendAsync(await connection.Keys.ResolveAsync(query.Key, cancellationToken).ConfigureAwait(false))
                        .ConfigureAwait(false)
                    : await connection.Keys.UseAsync(query.Key, SendAsync, cancellationToken).ConfigureAwait(false);
                return (outcome.Json!, pageSize);
            }
            catch (EmitterException error) when (error.Kind == EmitterErrorKind.ReplyDropped)
            {
                if (pageSize == 1)
                {
                    string which = before is null ? "The newest stored message" : $"The message stored before the one of {before.Time:u}";
                    throw new EmitterException(error.Kind,
                        $"{which} on '{query.Channel}' is too large for any history reply (about 48 KiB of payload), "
                        + "and the broker cannot page past it. "
                        + "Read what is older with Until, and keep stored payloads smaller.", error)
                    { Channel = query.Channel };
                }
                pageSize /= 2;
            }
        }

        Task<Outcome> SendAsync(string key)
        {
            var request = new HistoryRequest
            {
                Channel = Topic.Of(key, query.Channel, Topic.ReplayOptions(pageSize, query.From, query.Until)),
                StartFromId = before?.Text,
            };
            return connection.SendAsync(
                Operation.Request(OperationKind.History, query.Channel, request, WireJson.Default.HistoryRequest)
                .SendFirstOn(query.Session, query.IsBackground), cancellationToken);
        }
    }
}
