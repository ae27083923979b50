using System.Text.Json.Serialization.Metadata;
using Emitter.Dispatch;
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

    /// <summary>A consumer repeats a message whose handler throws, but repeating cannot make a payload parse.</summary>
    public static Func<StoredMessage, CancellationToken, ValueTask> StoredJson<THandler, T>(
        IServiceProvider services, JsonTypeInfo<T> type, EmitterClient client, ConsumeOptions? options)
        where THandler : IMessageHandler<Message<T>>
    {
        JsonTypeInfo<T> lenient = JsonPayload.ForReading(type);
        Func<Message<T>, CancellationToken, ValueTask> handle = Raw<THandler, Message<T>>(services);
        Dispatcher dispatcher = client.Core.Dispatcher;
        return (message, cancellationToken) =>
        {
            Message<T> parsed;
            try
            {
                parsed = JsonPayload.Parse(message, lenient);
            }
            catch (EmitterException error)
            {
                dispatcher.Report(error);
                return options?.OnFailure?.Invoke(message, error, cancellationToken) ?? default;
            }
            return handle(parsed, cancellationToken);
        };
    }
}
