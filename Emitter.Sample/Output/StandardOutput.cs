using System.Buffers;
using System.Text;

namespace Emitter.Sample.Output;

/// <summary>Whoever read standard output has gone, as <c>head</c> does.</summary>
internal sealed class OutputClosedException : Exception;

/// <summary>Writes results as UTF-8 lines: in large blocks while they come fast, and at once when they do not.</summary>
internal static class StandardOutput
{
    private const int BlockBytes = 32 * 1024;

    public static Task WriteAsync(IEnumerable<string> lines, CancellationToken cancellationToken) =>
        WriteAsync(lines.ToAsyncEnumerable(), cancellationToken);

    /// <summary>Takes lines no faster than the reader does.</summary>
    public static async Task WriteAsync(IAsyncEnumerable<string> lines, CancellationToken cancellationToken)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        OutputPipe pipe = OutputPipe.Open();
        var block = new ArrayBufferWriter<byte>();
        await using IAsyncEnumerator<string> source = lines.GetAsyncEnumerator(stop.Token);
        while (await NextAsync())
        {
            Encoding.UTF8.GetBytes(source.Current, block);
            block.Write("\n"u8);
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
                return await Task.WhenAny(next, pipe.Closed) == next ? await next : throw new OutputClosedException();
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
