using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Support;

internal sealed class CapturedLog : Recorder<LogLine>, ILoggerFactory, ILogger
{
    public Action AfterEach { get; init; }

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception exception,
        Func<TState, Exception, string> formatter)
    {
        Add(new LogLine(logLevel, $"{formatter(state, exception)} {exception}", exception));
        AfterEach?.Invoke();
    }

    public bool IsEnabled(LogLevel logLevel) => true;

    public IDisposable BeginScope<TState>(TState state) => null;

    public ILogger CreateLogger(string categoryName) => this;

    public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    public void Dispose()
    {
    }
}
