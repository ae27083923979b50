using Emitter.Sample.Input;
using Emitter.Sample.Output;

namespace Emitter.Sample.Publishing;

/// <summary>Publishes lines in order, many at a time, and says exactly how far it got if it has to stop.</summary>
internal sealed class LinePublisher(Func<byte[], CancellationToken, Task> publish)
{
    private const int WindowBytes = 1024 * 1024;
    private const int BytesPerMessage = 256;

    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(3);

    private readonly Queue<(Line Line, Task Answer)> _unanswered = new();
    private int _unansweredBytes;
    private long _lastAccepted;
    private long _lastSent;

    private string Progress =>
        _lastAccepted == 0 ? "Nothing was published." : $"The broker accepted everything up to line {_lastAccepted}.";

    public async Task PublishAsync(IAsyncEnumerable<Line> lines, CancellationToken cancellationToken)
    {
        // Ctrl+C stops the reading at once but gives answers a moment, since they tell the user where to resume.
        using var giveUp = new CancellationTokenSource();
        using CancellationTokenRegistration interruption = cancellationToken.Register(() => giveUp.CancelAfter(Grace));

        // Never disposed: a failure can leave it inside a read of standard input, which nothing can end.
        IAsyncEnumerator<Line> reader = lines.GetAsyncEnumerator(cancellationToken);
        CommandException? stop = null;
        while (stop is null)
        {
            Task<bool> next = reader.MoveNextAsync().AsTask();

            // While the input is quiet, a refusal must still be noticed.
            while (!next.IsCompleted && _unanswered.Count > 0)
            {
                await Task.WhenAny(next, _unanswered.Peek().Answer);
                if (!next.IsCompleted)
                    await AwaitOldestAsync();
            }

            try
            {
                if (!await next)
                    break;
                stop = Send(reader.Current, giveUp.Token);
            }
            catch (OperationCanceledException)
            {
                stop = new CommandException("Interrupted.", ExitCode.Interrupted);
            }
            catch (Exception error) when (error is CommandException or IOException)
            {
                stop = new CommandException(error.Message);
            }

            // The first line goes alone, so that a wrong key costs one message and not a window of them.
            while (_unansweredBytes > (_lastAccepted == 0 ? 0 : WindowBytes))
                await AwaitOldestAsync();
        }

        while (_unanswered.Count > 0)
            await AwaitOldestAsync();
        if (stop is not null)
            throw new CommandException($"{stop.Message} {Progress}", stop.Code);
        if (_lastSent == 0)
            StandardError.Warning("The input has no text, so nothing was published.");
    }

    private static bool IsFailureOfLine(Exception error) =>
        error is EmitterException or OperationCanceledException or ArgumentException { ParamName: "payload" };

    private CommandException? Send(Line line, CancellationToken cancellationToken)
    {
        try
        {
            _unanswered.Enqueue((line, publish(line.Utf8, cancellationToken)));
        }
        catch (ArgumentException error) when (error.ParamName == "payload")
        {
            return new CommandException($"Line {line.Number} failed. {FlagWording.Of(error)}");
        }
        _unansweredBytes += line.Utf8.Length + BytesPerMessage;
        _lastSent = line.Number;
        return null;
    }

    private async Task AwaitOldestAsync()
    {
        (Line line, Task answer) = _unanswered.Dequeue();
        _unansweredBytes -= line.Utf8.Length + BytesPerMessage;
        try
        {
            await answer;
            _lastAccepted = line.Number;
        }
        catch (Exception error) when (IsFailureOfLine(error))
        {
            string before = _lastAccepted == 0 ? "" : $" {Progress}";
            string after = _lastSent == line.Number
                ? ""
                : $" Later lines up to {_lastSent} were on their way and may have arrived.";
            if (error is not OperationCanceledException)
                throw new CommandException($"Line {line.Number} failed. {FlagWording.Of(error)}{before}{after}");
            throw new CommandException(
                $"Interrupted with no answer to line {line.Number}, which may have arrived.{before}{after}",
                ExitCode.Interrupted);
        }
    }
}
