using System.Diagnostics;
using Emitter.Sample.Commands;
using Emitter.Sample.Output;

namespace Emitter.Sample.Publishing;

/// <summary>
/// Publishes to one channel, and reads the first message back if it was to be stored. The broker accepts a message
/// without storing it if the key lacks 'store' or its storage is off, and only the history shows that.
/// </summary>
internal sealed class CheckedPublisher(Invocation run, string channel, PublishOptions options, bool checksStore)
{
    private const int MessagesToRemember = 10;
    private const int MessagesToSearch = 1000;

    // A ttl counts from the start of the current second.
    private static readonly TimeSpan TtlError = TimeSpan.FromSeconds(1);

    private bool _isCheckDue = checksStore && (options.Ttl is not null || options.Retain);

    /// <summary>The first call must end before the second begins.</summary>
    public Task PublishAsync(ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        if (!_isCheckDue)
            return SendAsync(payload, cancellationToken);
        _isCheckDue = false;
        return SendAndCheckAsync(new Message(channel.Trim('/') + "/", payload), cancellationToken);
    }

    private static void WarnOfDoubt(string reason) =>
        StandardError.Warning($"The message may not have been stored. {reason} --no-store-check skips this check.");

    private static string Explain(Exception error) => error is EmitterException { Status: 401 }
        ? "That takes a key with 'store', and this one lacks the 'load' that would show it. "
            + "Plain keygen gives neither: use keygen --access rwsl."
        : FlagWording.Of(error);

    // Release v3.1 replaces the bytes of a stored payload that are not UTF-8.
    private static bool AreAlike(Message left, Message right) =>
        left.Channel == right.Channel && ValidText(left) == ValidText(right);

    private static string ValidText(Message message) => message.Text.Replace("\uFFFD", "", StringComparison.Ordinal);

    private Task SendAsync(ReadOnlyMemory<byte> payload, CancellationToken cancellationToken) =>
        run.Client.PublishAsync(run.Key, channel, payload, options, cancellationToken).AsTask();

    private async Task SendAndCheckAsync(Message message, CancellationToken cancellationToken)
    {
        // With a client of its own, what goes wrong in reading does not count as a failure to publish.
        await using var reader = new EmitterClient(run.Client.Options);
        HashSet<string> earlierIds;
        try
        {
            await reader.ConnectAsync(cancellationToken);
            earlierIds = await Newest(reader, MessagesToRemember)
                .Select(stored => stored.Id)
                .ToHashSetAsync(cancellationToken: cancellationToken);
        }
        catch (Exception error) when (error is EmitterException or ArgumentException)
        {
            await SendAsync(message.Payload, cancellationToken);
            WarnOfDoubt(Explain(error));
            return;
        }

        var sinceSending = Stopwatch.StartNew();
        await SendAsync(message.Payload, cancellationToken);
        try
        {
            bool? isStored = await FindAsync(reader, message, earlierIds, cancellationToken);
            Report(isStored, sinceSending.Elapsed);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.ReplyDropped)
        {
            // The store has a new message that is too large to read, which the client has warned of already.
        }
        catch (EmitterException error)
        {
            WarnOfDoubt(Explain(error));
        }
    }

    /// <summary>Null if too many messages have come since to tell.</summary>
    private async Task<bool?> FindAsync(
        EmitterClient reader, Message message, HashSet<string> earlierIds, CancellationToken cancellationToken)
    {
        int searched = 0;
        int earlierSeen = 0;
        await foreach (StoredMessage stored in Newest(reader, MessagesToSearch).WithCancellation(cancellationToken))
        {
            searched++;
            if (earlierIds.Contains(stored.Id))
                earlierSeen++;
            else if (AreAlike(stored, message))
                return true;
            if (earlierSeen == MessagesToRemember)
                return false;
        }
        return searched < MessagesToSearch ? false : null;
    }

    private void Report(bool? isStored, TimeSpan age)
    {
        if (isStored == true)
            return;
        if (isStored is null)
        {
            WarnOfDoubt($"It is not among the newest {MessagesToSearch} on this busy channel.");
        }
        else if (options.Ttl <= age + TtlError)
        {
            WarnOfDoubt("It is not in the history, but with so short a --ttl it may have expired already.");
        }
        else
        {
            run.ReportFailure("The message was delivered but not stored. Either the key lacks 'store' "
                + "(keygen --access rwsl) or the broker stores nothing; doctor tells which.");
        }
    }

    private IAsyncEnumerable<StoredMessage> Newest(EmitterClient reader, int count) =>
        reader.GetHistoryAsync(run.Key, channel, new HistoryOptions { Last = count, NewestFirst = true });
}
