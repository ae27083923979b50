using System.Collections.Concurrent;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// Lends connections other than the client's own, for requests that are slow or must reach a certain node.
/// A borrower has its connection to itself. Statuses have their own quota, so they never keep other work waiting.
/// </summary>
internal sealed class SideConnectionPool(BrokerConnection client)
{
    /// <summary>Per endpoint. A cluster takes a second for each status, so this is also statuses a second.</summary>
    public const int MaxForStatuses = 16;

    private const int MaxForOtherWork = 4;

    // Longer than a roster's default refresh interval, so that a refresh finds the last one's connections.
    private static readonly TimeSpan IdleLifetime = TimeSpan.FromSeconds(45);

    private readonly Lock _lock = new();
    private readonly ConcurrentDictionary<(Endpoint Endpoint, bool ForStatuses), SemaphoreSlim> _quotas = new();
    private readonly HashSet<BrokerConnection> _open = [];
    private readonly List<Idle> _idle = [];

    /// <summary>Runs work on a connection to the endpoint. A failure to connect, or a loss, is thrown.</summary>
    public Task<T> UseAsync<T>(
        Endpoint endpoint, Func<BrokerConnection, Task<T>> work, CancellationToken cancellationToken)
    {
        SemaphoreSlim quota = _quotas.GetOrAdd((endpoint, false), _ => new SemaphoreSlim(MaxForOtherWork));
        return LendAsync(endpoint, quota, work, cancellationToken);
    }

    /// <summary>As <see cref="UseAsync"/>, for a presence status.</summary>
    public Task<T> UseForStatusAsync<T>(
        Endpoint endpoint, Func<BrokerConnection, Task<T>> work, CancellationToken cancellationToken)
    {
        SemaphoreSlim quota = _quotas.GetOrAdd((endpoint, true), _ => new SemaphoreSlim(MaxForStatuses));
        return LendAsync(endpoint, quota, work, cancellationToken);
    }

    /// <summary>Closes every connection, once the client has stopped. Work in progress fails.</summary>
    public Task CloseAllAsync()
    {
        List<BrokerConnection> open;
        lock (_lock)
        {
            open = [.. _open];
            _idle.ForEach(idle => idle.Timer?.Dispose());
            _idle.Clear();
        }
        return Task.WhenAll(open.Select(CloseAsync));
    }

    // The wait for the quota is bounded by the timeouts of the work that is ahead.
    private async Task<T> LendAsync<T>(
        Endpoint endpoint,
        SemaphoreSlim quota,
        Func<BrokerConnection, Task<T>> work,
        CancellationToken cancellationToken)
    {
        await quota.WaitAsync(cancellationToken).ConfigureAwait(false);
        BrokerConnection? side = null;
        try
        {
            side = TakeIdle(endpoint) ?? await OpenAsync(endpoint, cancellationToken).ConfigureAwait(false);
            T result = await work(side).ConfigureAwait(false);
            KeepIdle(side, endpoint);
            return result;
        }
        catch (Exception error) when (side is not null)
        {
            // After any other failure the node may still be busy with the request, or be gone.
            if (error is EmitterException { Kind: EmitterErrorKind.Refused or EmitterErrorKind.ReplyDropped })
                KeepIdle(side, endpoint);
            else
                await CloseAsync(side).ConfigureAwait(false);
            throw;
        }
        finally
        {
            quota.Release();
        }
    }

    private async Task<BrokerConnection> OpenAsync(Endpoint endpoint, CancellationToken cancellationToken)
    {
        BrokerConnection side;
        Task connecting;
        lock (_lock)
        {
            if (client.Lifecycle.State is ConnectionState.Disconnected or ConnectionState.Disposed)
            {
                throw new EmitterException(
                    EmitterErrorKind.NotConnected,
                    $"Could not ask {endpoint}: the client is not connected. Call ConnectAsync first.");
            }
            side = SideConnection.To(endpoint, client);
            _open.Add(side);
            connecting = side.Lifecycle.ConnectAsync(cancellationToken);
        }

        try
        {
            await connecting.ConfigureAwait(false);
            return side;
        }
        catch
        {
            await CloseAsync(side).ConfigureAwait(false);
            throw;
        }
    }

    private BrokerConnection? TakeIdle(Endpoint endpoint)
    {
        lock (_lock)
        {
            // The newest, so that connections which are no longer needed grow old and close.
            while (_idle.FindLast(each => each.Endpoint == endpoint) is { } idle)
            {
                _idle.Remove(idle);
                idle.Timer?.Dispose();
                if (idle.Connection.Queue.Session is not null)
                    return idle.Connection;

                // It was lost, and has stopped by itself.
                _open.Remove(idle.Connection);
            }
            return null;
        }
    }

    private void KeepIdle(BrokerConnection side, Endpoint endpoint)
    {
        var idle = new Idle(side, endpoint);
        lock (_lock)
        {
            if (!_open.Contains(side))
                return;
            _idle.Add(idle);
            idle.Timer = client.Settings.Time.CreateDetachedTimer(_ => Expire(idle), idle, IdleLifetime);
        }
    }

    private void Expire(Idle idle)
    {
        lock (_lock)
        {
            if (!_idle.Remove(idle))
                return;
            idle.Timer?.Dispose();
        }
        CloseAsync(idle.Connection).IgnoreFailure();
    }

    // Stopped and not disposed, so that work in progress fails as "not connected".
    private Task CloseAsync(BrokerConnection side)
    {
        lock (_lock)
            _open.Remove(side);
        return side.Lifecycle.StopAsync(forGood: false, TimeSpan.Zero, CancellationToken.None);
    }

    private sealed class Idle(BrokerConnection connection, Endpoint endpoint)
    {
        public BrokerConnection Connection => connection;

        public Endpoint Endpoint => endpoint;

        public ITimer? Timer { get; set; }
    }
}
