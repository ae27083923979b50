using System.Text.Json.Serialization.Metadata;
using Emitter.Protocol;
using Microsoft.Extensions.DependencyInjection;

namespace Emitter.Hosting;

/// <summary>Turns a handler class into a handler for the client, with a service scope for each message.</summary>
internal static class ScopedHandlers
{
    public static Func<TMessage, CancellationToken, ValueTask> Raw<THandler, TMessage>(IServiceProvider services)
        where THandler : IMessageHandler<TMessage> =>
        async (message, cancellationToken) =>
        {
            AsyncServiceScope scope = services.CreateAsyncScope();
            await using (scope.ConfigureAwait(false))
            {
                THandler handler = scope.ServiceProvider.GetRequiredService<THandler>();
                await handler.HandleAsync(message, cancellationToken).ConfigureAwait(false);
            }
        };

    public static Func<Message, CancellationToken, ValueTask> Json<THandler, T>(
        IServiceProvider services, JsonTypeInfo<T> type)
        where THandler : IMessageHandler<Message<T>>
    {
        JsonTypeInfo<T> lenient = JsonPayload.ForReading(type);
        Func<Message<T>, CancellationToken, ValueTask> handle = Raw<THandler, Message<T>>(services);
        return (message, cancellationToken) => handle(JsonPayload.Parse(message, lenient), cancellationToken);
    }
}
