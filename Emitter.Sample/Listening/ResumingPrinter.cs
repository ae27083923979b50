using Emitter.Sample.Commands;
using Emitter.Sample.Output;

namespace Emitter.Sample.Listening;

/// <summary>
/// Prints through a durable consumer. Its position moves past a message when the handler returns, so the handler
/// returns only for a message that it has written out.
/// </summary>
internal sealed class ResumingPrinter(MessageFormat format, Limit limit)
{
    private readonly OutputPipe _output = OutputPipe.Shared;
    private readonly TaskCompletionSource _failure = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public async Task RunAsync(
        Invocation run, string channel, ConsumeOptions options, CancellationToken cancellationToken)
    {
        await run.ConnectWithWarningsAsync("Stored messages will follow when it is back.", cancellationToken);
        await using Subscription consumer =
            await run.Client.ConsumeAsync(run.Key, channel, PrintAsync, options, cancellationToken);
        StandardError.Note($"Printing what is stored on {consumer.Channel}; Ctrl+C ends.");

        Task timeUp = limit.WaitAsync(cancellationToken);
        Task ended = await Task.WhenAny(timeUp, limit.CountReached, _failure.Task, consumer.Completion, _output.Closed);
        await ended;
        if (ended == _output.Closed)
            throw new OutputClosedException();
    }

    private async ValueTask PrintAsync(StoredMessage message, CancellationToken stopping)
    {
        if (!limit.IsCountReached && await TryWriteAsync(message))
            limit.CountOne();
        else
            await Task.Delay(Timeout.Infinite, stopping);
    }

    private async Task<bool> TryWriteAsync(StoredMessage message)
    {
        try
        {
            // A write that was cancelled could still go through, and the next run would repeat it.
            await _output.WriteAsync(format.Render(message), CancellationToken.None);
            return true;
        }
        catch (Exception error) when (error is OutputClosedException or IOException or UnauthorizedAccessException)
        {
            _failure.TrySetException(error);
            return false;
        }
    }
}
