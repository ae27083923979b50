using System.Net;
using System.Net.Sockets;

namespace Emitter.Transport;

/// <summary>
/// Connects to whichever address of a host answers first, as RFC 8305 describes. <see cref="Socket"/> tries them one
/// after another, so that one silent address uses up the whole timeout.
/// </summary>
internal static class TcpDialer
{
    private static readonly TimeSpan HeadStart = TimeSpan.FromMilliseconds(250);

    public static async Task<IPAddress[]> ResolveAsync(string host, CancellationToken cancellationToken)
    {
        if (IPAddress.TryParse(host, out IPAddress? literal))
            return [literal];

        // On some systems a look-up that has begun ignores the token.
        Task<IPAddress[]> resolving = Dns.GetHostAddressesAsync(host, cancellationToken);
        resolving.IgnoreFailure();
        return [.. AlternateFamilies(await resolving.WaitAsync(cancellationToken).ConfigureAwait(false))];
    }

    public static async Task<TcpStream> ConnectAsync(
        IEnumerable<IPAddress> addresses, int port, CancellationToken cancellationToken)
    {
        var untried = new Queue<IPAddress>(addresses);
        List<Task<TcpStream>> attempts = [];
        SocketException? failure = null;
        using var race = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        try
        {
            while (untried.Count > 0 || attempts.Count > 0)
            {
                if (untried.TryDequeue(out IPAddress? address))
                    attempts.Add(ConnectOneAsync(new IPEndPoint(address, port), race.Token));

                Task<Task<TcpStream>> firstToEnd = Task.WhenAny(attempts);
                TimeSpan wait = untried.Count > 0 ? HeadStart : Timeout.InfiniteTimeSpan;
                if (!await firstToEnd.EndsWithinAsync(wait, TimeProvider.System, race.Token).ConfigureAwait(false))
                    continue;

                Task<TcpStream> ended = await firstToEnd.ConfigureAwait(false);
                attempts.Remove(ended);
                try
                {
                    return await ended.ConfigureAwait(false);
                }
                catch (SocketException error)
                {
                    // A refusal says more than the failure of an address family that this machine has no route for.
                    if (failure?.SocketErrorCode != SocketError.ConnectionRefused)
                        failure = error;
                }
            }
            throw failure ?? new SocketException((int)SocketError.NoData);
        }
        finally
        {
            race.Cancel();
            foreach (Task<TcpStream> loser in attempts)
                DisposeWhenConnectedAsync(loser).IgnoreFailure();
        }
    }

    private static IEnumerable<IPAddress> AlternateFamilies(IEnumerable<IPAddress> addresses) => addresses
        .GroupBy(address => address.AddressFamily)
        .SelectMany(family => family.Select((address, rank) => (Address: address, Rank: rank)))
        .OrderBy(ranked => ranked.Rank)
        .Select(ranked => ranked.Address);

    private static async Task<TcpStream> ConnectOneAsync(IPEndPoint target, CancellationToken cancellationToken)
    {
        var socket = new Socket(target.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.NoDelay = true;
            await socket.ConnectAsync(target, cancellationToken).ConfigureAwait(false);
            return new TcpStream(socket);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    private static async Task DisposeWhenConnectedAsync(Task<TcpStream> attempt)
    {
        TcpStream stream = await attempt.ConfigureAwait(false);
        await stream.DisposeAsync().ConfigureAwait(false);
    }
}
