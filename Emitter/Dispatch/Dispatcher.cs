using Emitter.Diagnostics;
using Emitter.Protocol;
using Microsoft.Extensions.Logging;

namespace Emitter.Dispatch;

/// <summary>Decides where the application's code runs, and carries the client's events and errors to it.</summary>
internal sealed class Dispatcher
{
    private const int MaxEvents = 10_000;

    private static readonly AsyncLocal<Mailbox?> Running = new();

    private readonly ContextPump? _pump;
    private readonly ILogger _logger;
    private readonly Action<EmitterException> _raiseError;
    private readonly HandlerMailbox<Action> _events;
    private readonly HandlerMailbox<EmitterException> _log;

    public Dispatcher(SynchronizationContext? context, ILogger logger, Telemetry telemetry, Action<EmitterException> raiseError)
    {
        (_logger, Telemetry, _raiseError) = (logger, telemetry, raiseError);
        _pump = context is null ? null : new ContextPump(context, logger);
        _events = new HandlerMailbox<Action>(new(null, MaxEvents, static _ => 1), this, Handlers.From<Action>(raise => raise()));

        // A logger is the application's code too, and failures are found on the read loop.
        _log = new HandlerMailbox<EmitterException>(new(null, MaxEvents, static _ => 1), this, Handlers.From<EmitterException>(Log), isInternal: true);
    }

    /// <summary>The mailbox whose handler the caller is inside, so that a handler which unsubscribes does not wait for itself.</summary>
    public static Mailbox? RunningMailbox
    {
        get => Running.Value;
        set => Running.Value = value;
    }

    public Telemetry Telemetry { get; }

    public void Schedule(IRunnable mailbox, bool onThreadPool)
    {
        if (_pump is null || onThreadPool)
            ThreadPool.UnsafeQueueUserWorkItem(mailbox, preferLocal: false);
        else
            _pump.Schedule(mailbox);
    }

    public void Post(Action raise) => _events.Post([raise]);

    /// <summary>Logs a failure that no call is waiting for, and raises the client's Error event.</summary>
    public void Report(EmitterException error)
    {
        _log.Post([error]);
        Post(() => _raiseError(error));
    }

    /// <summary>Calls each of an event's handlers; one that throws does not stop the others.</summary>
    public void Raise<THandler>(THandler? handlers, Action<THandler> call, string? channel = null, bool isErrorEvent = false)
        where THandler : Delegate
    {
        foreach (Delegate handler in handlers?.GetInvocationList() ?? [])
        {
            try
            {
                call((THandler)handler);
            }
            catch (Exception error) when (isErrorEvent)
            {
                Log(new(EmitterErrorKind.HandlerFailed, "A handler of the Error event threw.", error));
            }
            catch (Exception error)
            {
                ReportHandlerFailure(channel, error);
            }
        }
    }

    public void ReportHandlerFailure(string? channel, Exception error)
    {
        string who = channel is null ? "An event handler" : $"The handler on '{channel}'";

        // The application's own text could quote a key.
        string cause = error is EmitterException ? error.Message : KeyText.Scrub(error.Message);
        Report(error is EmitterException { Kind: EmitterErrorKind.InvalidPayload } unparsed
            ? unparsed
            : new(EmitterErrorKind.HandlerFailed, $"{who} threw {error.GetType().Name}: {cause}", error) { Channel = channel });
    }

    public void NoteDropped(string? channel, long maxBytes, int count, bool isFirstOfEpisode)
    {
        if (channel is not null)
            Telemetry.CountUnhandled(count);
        if (!isFirstOfEpisode)
            return;
        Report(new(EmitterErrorKind.MessagesDropped, channel is null
            ? "The client's events are not being handled, and the oldest are being dropped. An event handler or the logger is stuck."
            : $"The handler on '{channel}' has fallen {maxBytes} bytes behind, and its oldest messages are being dropped; "
                + "DroppedCount has the total. Speed it up, raise MaxQueueBytes, or choose OverflowPolicy.PauseConnection.")
        { Channel = channel });
    }

    /// <summary>Raises the remaining events. On a context they are left to run later, since the caller may be blocking it.</summary>
    public Task CloseAsync()
    {
        Task drained = _events.DrainAsync();
        _pump?.StopRetrying();
        return Task.WhenAll(_log.DrainAsync(), _pump is null ? drained : Task.CompletedTask);
    }

    private void Log(EmitterException error) => _logger.Failure(error, error.Kind, error.Message);
}
