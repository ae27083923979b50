namespace Emitter.Outbox.Sending;

/// <summary>Follows the client's state, and gives each connection a token that is cancelled when it ends.</summary>
internal sealed class ConnectionWatch(EmitterClient client, ChangeNotifier changed)
{
    private volatile CancellationTokenSource? _connection;

    public async Task RunAsync(CancellationToken stop)
    {
        try
        {
            await foreach (ConnectionStateChange change in client.WatchStateAsync(stop).ConfigureAwait(false))
            {
                // Never disposed: it has no timer, and a send may still be about to link to it.
                _connection?.Cancel();
                _connection = change.State == ConnectionState.Connected ? new CancellationTokenSource() : null;
                changed.Raise();
            }
        }
        finally
        {
            _connection?.Cancel();
        }
    }

    public async Task<CancellationToken> WhenConnectedAsync(CancellationToken stop)
    {
        while (true)
        {
            stop.ThrowIfCancellationRequested();
            Task next = changed.Next;
            if (_connection is { IsCancellationRequested: false } connection)
                return connection.Token;
            await next.WaitAsync(stop).ConfigureAwait(false);
        }
    }
}
