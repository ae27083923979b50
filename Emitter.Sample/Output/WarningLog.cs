using Microsoft.Extensions.Logging;

namespace Emitter.Sample.Output;

/// <summary>Prints the warnings that the client gives only in its log. The rest come as events too.</summary>
internal sealed class WarningLog : ILoggerFactory, ILogger
{
    private const string TooLargeForHistory = "TooLargeForHistory";

    public ILogger CreateLogger(string categoryName) => this;

    public bool IsEnabled(LogLevel logLevel) => logLevel == LogLevel.Warning;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter)
    {
        if (eventId.Name == TooLargeForHistory)
            StandardError.Warning(FlagWording.Of(formatter(state, exception)));
    }

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    public void Dispose()
    {
    }
}
