using System.Threading.Channels;
using Emitter.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Emitter.Outbox;

/// <summary>Logs failures that no call waits for, and carries them to the Error event, away from the drain and the file's thread.</summary>
internal sealed partial class ErrorReporter(EmitterOptions client)
{
    private const int MaxWaiting = 1000;

    private readonly ILogger _logger = SafeLogger.From(client.LoggerFactory, "Emitter.Outbox");
    private readonly Channel<EmitterException> _waiting = Channel.CreateBounded<EmitterException>(
        new BoundedChannelOptions(MaxWaiting) { FullMode = BoundedChannelFullMode.DropOldest });

    private int _isRaising;

    public void Report(EmitterException error)
    {
        LogFailure(_logger, error, error.Kind, error.Message);
        _waiting.Writer.TryWrite(error);
    }

    /// <summary>The drain starts before anyone can attach a handler, so errors are kept until the first is there.</summary>
    public void StartRaising(object sender, Func<EventHandler<EmitterException>?> handlers)
    {
        if (Interlocked.Exchange(ref _isRaising, 1) == 0)
            _ = Background.Run(() => RaiseAllAsync(sender, handlers));
    }

    public void Close() => _waiting.Writer.TryComplete();

    [LoggerMessage(1, LogLevel.Error, "{Kind}: {Reason}")]
    private static partial void LogFailure(ILogger logger, Exception error, EmitterErrorKind kind, string reason);

    private async Task RaiseAllAsync(object sender, Func<EventHandler<EmitterException>?> handlers)
    {
        await foreach (EmitterException error in _waiting.Reader.ReadAllAsync().ConfigureAwait(false))
        {
            foreach (EventHandler<EmitterException> handler in (handlers()?.GetInvocationList() ?? []).Cast<EventHandler<EmitterException>>())
            {
                try
                {
                    await RunOnContextAsync(() => handler(sender, error)).ConfigureAwait(false);
                }
                catch (Exception thrown)
                {
                    LogFailure(_logger, thrown, EmitterErrorKind.HandlerFailed, "A handler of the Error event threw.");
                }
            }
        }
    }

    private Task RunOnContextAsync(Action action)
    {
        if (client.SynchronizationContext is not { } context)
            return Task.Run(action);
        var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        context.Post(_ =>
        {
            try
            {
                action();
                done.SetResult();
            }
            catch (Exception error)
            {
                done.SetException(error);
            }
        }, null);
        return done.Task;
    }
}
