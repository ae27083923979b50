using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Emitter.Sample.Listening;

/// <summary>Reads several subscriptions as one. Each keeps its order.</summary>
internal static class MergedSubscriptions
{
    private const int Capacity = 64;

    /// <summary>Ends when all of them have, and fails when one does.</summary>
    public static IAsyncEnumerable<Message> Of(IReadOnlyList<Subscription<Message>> subscriptions) =>
        subscriptions is [var only] ? only : MergeAsync(subscriptions);

    private static async IAsyncEnumerable<Message> MergeAsync(
        IReadOnlyList<Subscription<Message>> subscriptions,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        Channel<Message> merged = Channel.CreateBounded<Message>(Capacity);
        Task copying = CopyAllAsync(subscriptions, merged.Writer, stop.Token);

        // The client gives the same object to every subscription that a message matches.
        ConditionalWeakTable<Message, object?> seen = [];
        try
        {
            await foreach (Message message in merged.Reader.ReadAllAsync(cancellationToken))
            {
                if (seen.TryAdd(message, null))
                    yield return message;
            }
        }
        finally
        {
            await stop.CancelAsync();
            await copying;
        }
    }

    private static async Task CopyAllAsync(
        IEnumerable<Subscription<Message>> subscriptions,
        ChannelWriter<Message> writer,
        CancellationToken cancellationToken)
    {
        await Task.WhenAll(subscriptions.Select(CopyAsync));
        writer.TryComplete();

        async Task CopyAsync(Subscription<Message> subscription)
        {
            try
            {
                await foreach (Message message in subscription.WithCancellation(cancellationToken))
                    await writer.WriteAsync(message, cancellationToken);
            }
            catch (Exception error)
            {
                writer.TryComplete(error);
            }
        }
    }
}
