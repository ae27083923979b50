using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>
/// Restores listeners on a new session: it ends one that the broker refuses for good, and keeps trying one that fails
/// for now.
/// </summary>
internal sealed class Restorer(
    BrokerConnection connection, Dispatcher dispatcher, string noun, Action<Listener, EmitterException> end)
{
    private static readonly TimeSpan RetryDelay = TimeSpan.FromSeconds(5);

    /// <summary>
    /// Ends when the listener is restored, or when waiting longer would only hold up the others. It fails if the
    /// session is no good.
    /// </summary>
    public Task RestoreAsync(Listener listener, SessionId session)
    {
        if (!listener.Key.IsRenewable)
            return TryAsync(listener, session, isAwaited: true);
        Task restoring = TryAsync(listener, session, isAwaited: false);
        return restoring.EndsWithinAsync(connection.Keys.ReconnectPatience, connection.Settings.Time);
    }

    private EmitterException About(Listener listener, string fate, EmitterException cause) =>
        new(cause.Kind, $"The {noun} on '{listener.Filter.Path}' {fate} {cause.Message}", cause)
        {
            Status = cause.Status,
            Channel = listener.Filter.Channel,
        };

    private async Task TryAsync(Listener listener, SessionId session, bool isAwaited)
    {
        try
        {
            await listener.RestoreAsync(session).ConfigureAwait(false);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused && !error.IsTransient)
        {
            EmitterException ended = About(listener, "has ended, because it could not be restored.", error);
            end(listener, ended);
            dispatcher.Report(ended);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused || !isAwaited)
        {
            if (!IsWanted(listener, session))
                return;
            dispatcher.Report(About(listener, "is not restored yet, and will be tried again.", error));
            _ = RetryAsync(listener, session);
        }
    }

    private async Task RetryAsync(Listener listener, SessionId session)
    {
        await listener.Completion.EndsWithinAsync(RetryDelay, connection.Settings.Time).ConfigureAwait(false);
        if (IsWanted(listener, session))
            await TryAsync(listener, session, isAwaited: false).ConfigureAwait(false);
    }

    private bool IsWanted(Listener listener, SessionId session) =>
        !listener.IsStopped && connection.Queue.Session == session;
}
