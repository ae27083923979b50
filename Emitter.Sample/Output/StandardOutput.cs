using System.Buffers;
using System.Text;

namespace Emitter.Sample.Output;

/// <summary>Writes results: in large blocks while they come fast, and at once when they do not.</summary>
internal static class StandardOutput
{
    private const int BlockBytes = 32 * 1024;

    public static Task WriteAsync(IEnumerable<string> lines, CancellationToken cancellationToken) =>
        WriteAsync(lines.ToAsyncEnumerable(), cancellationToken);

    public static Task WriteAsync(IAsyncEnumerable<string> lines, CancellationToken cancellationToken) =>
        WriteAsync(lines.Select(line => Encoding.UTF8.GetBytes(line + "\n")), cancellationToken);

    /// <summary>Takes results no faster than the reader does.</summary>
    public static async Task WriteAsync(IAsyncEnumerable<byte[]> results, CancellationToken cancellationToken)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        OutputPipe pipe = OutputPipe.Shared;
        var block = new ArrayBufferWriter<byte>();
        await using IAsyncEnumerator<byte[]> source = results.GetAsyncEnumerator(stop.Token);
        while (await NextAsync())
        {
            block.Write(source.Current);
            if (block.WrittenCount >= BlockBytes)
                await FlushAsync();
        }

        async ValueTask<bool> NextAsync()
        {
            Task<bool> next = source.MoveNextAsync().AsTask();
            if (next is { IsCompletedSuccessfully: true, Result: true })
                return true;
            try
            {
                await FlushAsync();
                await Task.WhenAny(next, pipe.Closed);
                return next.IsCompleted ? await next : throw new OutputClosedException();
            }
            catch
            {
                // An enumerator cannot be disposed in the middle of a step.
                await stop.CancelAsync();
                await ((Task)next).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                throw;
            }
        }

        async Task FlushAsync()
        {
            if (block.WrittenCount > 0)
                await pipe.WriteAsync(block.WrittenMemory, cancellationToken);
            block.ResetWrittenCount();
        }
    }
}
