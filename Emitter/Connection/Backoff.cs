using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>Goes round the endpoints, with jittered delays that double with each round that fails.</summary>
internal sealed class Backoff(ConnectionSettings settings)
{
    // A peer that accepts and hangs up at once is slowed down, but not as much as one that is away.
    private const int MaxFlappingRounds = 3;

    private int _attempts;
    private int _failures;

    public bool RoundHasEnded => _failures % settings.Endpoints.Count == 0;

    public Endpoint NextEndpoint()
    {
        Endpoint next = settings.Endpoints[_attempts];
        _attempts = (_attempts + 1) % settings.Endpoints.Count;
        return next;
    }

    public void NoteFailure() => _failures++;

    public void NoteLoss(bool wasHealthy)
    {
        int mostFailures = MaxFlappingRounds * settings.Endpoints.Count;
        _failures = wasHealthy ? 0 : Math.Min(_failures + 1, mostFailures);
    }

    public TimeSpan NextDelay()
    {
        int rounds = _failures / settings.Endpoints.Count;
        TimeSpan doubled = DoublingDelay.After(settings.ReconnectDelay, settings.MaxReconnectDelay, rounds);
        return doubled * (0.5 + (Random.Shared.NextDouble() / 2));
    }
}
