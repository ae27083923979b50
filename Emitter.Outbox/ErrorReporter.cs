using Emitter.Diagnostics;
using Emitter.Dispatch;
using Microsoft.Extensions.Logging;

namespace Emitter.Outbox;

/// <summary>Logs failures that no call waits for, and raises the Error event as the client raises its own.</summary>
internal sealed partial class ErrorReporter
{
    private const int MaxEarlyErrors = 1000;

    private readonly ILogger _logger;
    private readonly Dispatcher _dispatcher;

    // The drain starts before anyone can attach a handler, so errors are kept until the first is there.
    private readonly Queue<EmitterException> _early = new();
    private EventHandler<EmitterException>? _handlers;
    private object? _sender;

    public ErrorReporter(EmitterClient client)
    {
        _logger = SafeLogger.From(client.Options.LoggerFactory, OutboxMetrics.SourceName);

        // Not the client's instance, which stops with the client, while the outbox goes on.
        Telemetry telemetry = client.Core.Connection.Settings.Telemetry;
        _dispatcher = new Dispatcher(client.Options.SynchronizationContext, _logger, telemetry, Raise);
    }

    public void Report(EmitterException error)
    {
        LogFailure(_logger, error, error.Kind, error.Message);
        lock (_early)
        {
            if (_sender is not null)
            {
                _dispatcher.Post(() => Raise(error));
                return;
            }
            if (_early.Count == MaxEarlyErrors)
                _early.Dequeue();
            _early.Enqueue(error);
        }
    }

    public void AddHandler(object sender, EventHandler<EmitterException>? handler)
    {
        lock (_early)
        {
            _handlers += handler;
            _sender = sender;
            foreach (EmitterException error in _early)
                _dispatcher.Post(() => Raise(error));
            _early.Clear();
        }
    }

    public void RemoveHandler(EventHandler<EmitterException>? handler)
    {
        lock (_early)
            _handlers -= handler;
    }

    public Task CloseAsync() => _dispatcher.CloseAsync();

    [LoggerMessage(1, LogLevel.Error, "{Kind}: {Reason}")]
    private static partial void LogFailure(ILogger logger, Exception error, EmitterErrorKind kind, string reason);

    private void Raise(EmitterException error) =>
        _dispatcher.Raise(_handlers, handler => handler(_sender, error), isErrorEvent: true);
}
