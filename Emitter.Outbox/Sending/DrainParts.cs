using Emitter.Outbox.Storage;

namespace Emitter.Outbox.Sending;

/// <summary>What a key retry shares with the drain.</summary>
internal sealed record DrainParts(
    EmitterOptions Client,
    OutboxOptions Options,
    StoreThread Store,
    Sender Sender,
    ConnectionWatch Connection,
    ChangeNotifier Changed,
    ErrorReporter Errors);
