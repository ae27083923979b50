namespace Emitter.Hosting;

/// <summary>Something built on a client, such as an outbox, that has to last as long as the hosted services.</summary>
internal interface IClientDependent
{
    /// <summary>Called before the hosted services start.</summary>
    Task OpenAsync(CancellationToken cancellationToken);

    /// <summary>Called after they have stopped, and before the client is disposed.</summary>
    Task CloseAsync(CancellationToken cancellationToken);
}
