namespace Emitter.Hosting;

/// <summary>
/// A class that handles a registered subscriber's messages. Each message has a service scope of its own.
/// </summary>
/// <typeparam name="TMessage">
/// <see cref="Message"/> for bytes, <see cref="Message{T}"/> for JSON, or for a durable consumer that needs the id,
/// <see cref="StoredMessage"/>.
/// </typeparam>
public interface IMessageHandler<in TMessage>
{
    /// <summary>Handles one message.</summary>
    /// <param name="message">What was received.</param>
    /// <param name="cancellationToken">Cancelled when the host's shutdown timeout is spent.</param>
    Task HandleAsync(TMessage message, CancellationToken cancellationToken);
}
