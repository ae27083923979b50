using Emitter.Testing;

namespace Emitter.Tests.Support;

internal static class Outage
{
    public static Task ReachesAsync(this EmitterClient client, ConnectionState state) =>
        Wait.UntilAsync(() => client.State == state, $"the state is {state}");

    public static Task<ConnectionStateChange> LossAsync(this EmitterClient client) =>
        client.WatchStateAsync()
            .FirstAsync(change => change.State == ConnectionState.Reconnecting)
            .AsTask()
            .WaitAsync(Wait.Limit);

    public static Task GoDownAsync(this FaultProxy proxy, EmitterClient client)
    {
        proxy.Refusing = true;
        proxy.Cut();
        return client.ReachesAsync(ConnectionState.Reconnecting);
    }

    public static Task ComeBackAsync(this FaultProxy proxy, EmitterClient client)
    {
        proxy.Refusing = false;
        return client.ReachesAsync(ConnectionState.Connected);
    }

    /// <summary>For a client on a fake clock, which has to move for the next attempt to be made.</summary>
    public static Task ComeBackAsync(this FaultProxy proxy, EmitterClient client, Clock clock)
    {
        proxy.Refusing = false;
        return clock.AdvanceUntilAsync(() => client.State == ConnectionState.Connected, TimeSpan.FromMilliseconds(5));
    }

    /// <summary>Cuts a client off, does something while it is away, and lets it back.</summary>
    public static async Task OutageAsync(this FaultProxy proxy, EmitterClient client, Func<Task> meanwhile = null)
    {
        await proxy.GoDownAsync(client);
        await (meanwhile?.Invoke() ?? Task.CompletedTask);
        await proxy.ComeBackAsync(client);
    }
}
