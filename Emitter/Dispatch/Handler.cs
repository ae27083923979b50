namespace Emitter.Dispatch;

/// <summary>The one form that a handler has inside the client. The front door adapts the others to it.</summary>
internal delegate ValueTask Handler<in T>(T item, CancellationToken cancellationToken);
