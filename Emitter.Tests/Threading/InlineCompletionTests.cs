using System.Net;
using System.Net.Sockets;
using Emitter.Transport;

namespace Emitter.Tests.Threading;

[Platform(Exclude = "Win", Reason = "Only Unix has inline completions.")]
public class InlineCompletionTests
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    [Test]
    public void The_runtime_still_has_the_switch_that_keeps_sockets_off_the_thread_pool()
    {
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);

        Assert.That(InlineCompletions.TryEnable(socket), Is.True);
    }

    [TestCase(false)]
    [TestCase(true)]
    public async Task Reads_and_writes_never_resume_on_the_thread_that_polls_all_sockets(bool isReset)
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        int port = ((IPEndPoint)listener.LocalEndpoint).Port;
        await using TcpStream stream = await TcpDialer.ConnectAsync([IPAddress.Loopback], port, default);
        using Socket peer = await listener.AcceptSocketAsync();
        Task<string> afterRead = ThreadAfterAsync(stream.ReadAsync(new byte[1].AsMemory()).AsTask());
        Task<string> afterWrite = ThreadAfterAsync(stream.WriteAsync(new byte[32 * 1024 * 1024].AsMemory()).AsTask());

        if (isReset)
        {
            peer.Close(timeout: 0);
        }
        else
        {
            await peer.SendAsync(new byte[1]);
            await using var fromClient = new NetworkStream(peer);
            await fromClient.ReadExactlyAsync(new byte[32 * 1024 * 1024]).AsTask().WaitAsync(Patience);
        }

        Assert.That(await Task.WhenAll(afterRead, afterWrite).WaitAsync(Patience), Is.All.EqualTo("Emitter I/O"));
    }

    private static async Task<string> ThreadAfterAsync(Task operation)
    {
        await operation.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return Thread.CurrentThread.Name;
    }
}
