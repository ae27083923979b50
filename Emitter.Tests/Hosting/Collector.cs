using Emitter.Hosting;
using Emitter.Tests.Support;

namespace Emitter.Tests.Hosting;

/// <summary>A handler class that records what it is given.</summary>
internal sealed class Collector<T>(Recorder<T> seen) : IMessageHandler<T>
{
    public Task HandleAsync(T message, CancellationToken cancellationToken)
    {
        seen.Add(message);
        return Task.CompletedTask;
    }
}
