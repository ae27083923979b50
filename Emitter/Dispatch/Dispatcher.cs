using System.Diagnostics;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Microsoft.Extensions.Logging;

namespace Emitter.Dispatch;

/// <summary>Decides where the application's code runs, and carries the client's events and errors to it.</summary>
internal sealed class Dispatcher
{
    /// <summary>
    /// How long stopping waits for a call in progress. By then the call has surely started, which is all that an
    /// unsubscribe promises. It is measured in real time, so that a test's clock cannot make it hang.
    /// </summary>
    public static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    private const int MaxEvents = 10_000;

    private static readonly AsyncLocal<Mailbox?> Running = new();

    private readonly ContextPump? _pump;
    private readonly ILogger _logger;
    private readonly Action<EmitterException> _raiseError;
    private readonly HandlerMailbox<Action> _events;

    // A logger is the application's code too, and failures are found on the read loop.
    private readonly HandlerMailbox<Action> _log;

    public Dispatcher(
        SynchronizationContext? context, ILogger logger, Telemetry telemetry, Action<EmitterException> raiseError)
    {
        _logger = logger;
        _raiseError = raiseError;
        _pump = context is null ? null : new ContextPump(context, logger);
        Telemetry = telemetry;

        var settings = new MailboxSettings<Action>(Channel: null, MaxEvents, static _ => 1);
        Handler<Action> invoke = Handlers.From<Action>(static action => action());
        _events = new HandlerMailbox<Action>(settings, this, invoke);
        _log = new HandlerMailbox<Action>(settings, this, invoke, isInternal: true);
    }

    /// <summary>The mailbox whose handler the caller is inside, so that it does not wait for itself.</summary>
    public static Mailbox? RunningMailbox
    {
        get => Running.Value;
        set => Running.Value = value;
    }

    /// <summary>Whether a mailbox should end its turn, because others are waiting for a thread.</summary>
    public static bool IsShortOfThreads => !OperatingSystem.IsBrowser() && HandlerThreads.Shared.IsExhausted;

    public Telemetry Telemetry { get; }

    public void Schedule(IRunnable work, bool onThreadPool)
    {
        if (_pump is not null && !onThreadPool)
            _pump.Schedule(work);
        else if (onThreadPool || OperatingSystem.IsBrowser())
            ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal: false);
        else
            HandlerThreads.Shared.Schedule(work);
    }

    /// <summary>Calls a handler, inside a span if anyone is listening.</summary>
    public ValueTask Trace<T>(Handler<T> handler, T item, CancellationToken stopping) =>
        Telemetry.IsTracing ? TraceAsync(handler, item, stopping) : handler(item, stopping);

    public void Post(Action raise) => _events.Post([raise]);

    /// <summary>Logs a failure that no call is waiting for, and raises the client's Error event.</summary>
    public void Report(EmitterException error)
    {
        _log.Post([() => Log(error)]);
        Post(() => _raiseError(error));
    }

    /// <summary>Calls each of an event's handlers; one that throws does not stop the others.</summary>
    public void Raise<THandler>(
        THandler? handlers, Action<THandler> call, string? channel = null, bool isErrorEvent = false)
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
        if (error is EmitterException { Kind: EmitterErrorKind.InvalidPayload } unparsed)
        {
            Report(unparsed);
            return;
        }

        // The application's own text could quote a key.
        string cause = error is EmitterException ? error.Message : KeyText.Scrub(error.Message);
        string who = channel is null ? "An event handler" : $"The handler on '{channel}'";
        string message = $"{who} threw {error.GetType().Name}: {cause}";
        Report(new(EmitterErrorKind.HandlerFailed, message, error) { Channel = channel });
    }

    public void NoteDropped(string? channel, long maxBytes, int count, bool isFirstOfEpisode)
    {
        if (channel is not null)
            Telemetry.CountUnhandled(count);
        if (!isFirstOfEpisode)
            return;
        string message = channel is null
            ? "The client's events are not being handled, and the oldest are being dropped. "
                + "An event handler or the logger is stuck."
            : $"The handler on '{channel}' has fallen {maxBytes} bytes behind, and its oldest messages are being "
                + "dropped; DroppedCount has the total. Speed it up, raise MaxQueueBytes, or choose "
                + "OverflowPolicy.PauseConnection.";
        Report(new(EmitterErrorKind.MessagesDropped, message) { Channel = channel });
    }

    /// <summary>The application asked for the stop, so this is a warning and raises no error.</summary>
    public void NoteDiscarded(string? channel, int count)
    {
        Telemetry.CountUnhandled(count);
        Warn(() => _logger.Discarded(channel, count));
    }

    public void NoteAbandoned(string? channel, int calls) => Warn(() => _logger.Abandoned(channel, calls));

    /// <summary>
    /// Raises the remaining events. On a context they run later, since the caller may be blocking it.
    /// </summary>
    public Task CloseAsync()
    {
        Task raised = _events.FinishWithinGraceAsync();
        _pump?.StopRetrying();
        return Task.WhenAll(_log.FinishWithinGraceAsync(), _pump is null ? raised : Task.CompletedTask);
    }

    // A handler or a stream's reader can give up after the client has been disposed.
    private void Warn(Action log)
    {
        if (!_log.Post([log]))
            ThreadPool.UnsafeQueueUserWorkItem(static late => late(), log, preferLocal: false);
    }

    private async ValueTask TraceAsync<T>(Handler<T> handler, T item, CancellationToken stopping)
    {
        using Activity? activity = Telemetry.Start("process", ActivityKind.Consumer);
        try
        {
            await handler(item, stopping).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            Telemetry.MarkFailed(activity, error);
            throw;
        }
    }

    private void Log(EmitterException error) => _logger.Failure(error, error.Kind, error.Message);
}
