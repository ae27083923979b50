using System.Net;
using System.Net.Sockets;
using System.Text.RegularExpressions;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

[Parallelizable(ParallelScope.All)]
public class FailedReconnectTests
{
    [Test]
    public async Task A_new_cause_reaches_StateChanged_and_Error_once_and_its_repeats_are_logged_briefly()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        LocalBroker broker = rig.Own(await LocalBroker.StartAsync());
        EmitterClient client = await rig.ConnectAsync(
            options => options with { Endpoints = [$"ws://127.0.0.1:{broker.Port}"] });
        Recorder<ConnectionStateChange> changes = new();
        client.StateChanged += (_, change) => changes.Add(change);
        rig.Expect(EmitterErrorKind.ConnectionFailed);
        List<LogLine> Refusals() => rig.Log.Items.FindAll(
            line => line.Text.StartsWith("Could not connect", StringComparison.Ordinal) && Is401(line.Text));

        await broker.DisposeAsync();
        using (var gateway = new TcpListener(IPAddress.Loopback, broker.Port))
        {
            gateway.Start();
            while (Refusals().Count < 4)
                await RefuseAsync(gateway).WaitAsync(Wait.Limit);
        }
        ConnectionStateChange refused = await changes.WaitAsync(change => Is401(change.Cause?.Message));
        await Wait.UntilAsync(() => !Is401(changes.Items[^1].Cause.Message));

        Assert.That(refused.Previous, Is.EqualTo(refused.State).And.EqualTo(ConnectionState.Reconnecting));
        Assert.That(changes.Items.Count(change => Is401(change.Cause?.Message)), Is.EqualTo(1));
        Assert.That(rig.Errors.Items, Is.EqualTo([refused.Cause]));
        Assert.That(Refusals().Count(line => line.Exception is not null), Is.EqualTo(1));
    }

    [Test]
    public async Task A_call_that_times_out_in_an_outage_names_the_latest_cause()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(admin: options => options with { TimeProvider = clock });
        await rig.Broker.DisposeAsync();
        await clock.AdvanceUntilAsync(
            () => rig.Log.Items.Exists(line => line.Text.Contains("was refused")), TimeSpan.FromMilliseconds(10));

        Task call = rig.PublishAsync("a", "x");
        clock.Advance(rig.Admin.Options.OperationTimeout);

        Assert.That((await Wait.FailureAsync(() => call)).Message, Does.Contain("Could not connect to"));
    }

    private static bool Is401(string text) => text is not null && Regex.IsMatch(text, @"\b401\b");

    private static async Task RefuseAsync(TcpListener gateway)
    {
        using TcpClient peer = await gateway.AcceptTcpClientAsync();
        using var reader = new StreamReader(peer.GetStream());
        string line;
        do
            line = await reader.ReadLineAsync();
        while (!string.IsNullOrEmpty(line));
        await peer.GetStream().WriteAsync("HTTP/1.1 401 Unauthorized\r\nContent-Length: 0\r\n\r\n"u8.ToArray());
    }
}
