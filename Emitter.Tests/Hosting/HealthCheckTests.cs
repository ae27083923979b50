using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class HealthCheckTests
{
    [Test]
    public async Task The_check_follows_the_connection()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        proxy.Refusing = true;
        using IHost host = Hosts.Build(services => services.AddClient(proxy.Endpoint).AddHealthChecks().AddEmitter());
        await host.StartAsync();
        Assert.That(
            (await host.ReportsAsync("emitter", HealthStatus.Unhealthy)).Description, Is.EqualTo("Connecting."));

        proxy.Refusing = false;
        Assert.That((await host.ReportsAsync("emitter", HealthStatus.Healthy)).Description,
            Is.EqualTo($"Connected to {proxy.Endpoint}."));

        await proxy.GoDownAsync(host.Client());
        HealthReportEntry lost = await host.ReportsAsync("emitter", HealthStatus.Unhealthy);
        Assert.That(lost.Description, Does.StartWith("Reconnecting. The connection ended"));
        Assert.That(lost.Exception, Is.TypeOf<EmitterException>());

        await host.StopAsync();
        Assert.That(
            (await host.ReportsAsync("emitter", HealthStatus.Unhealthy)).Data["state"], Is.EqualTo("Disposed"));
    }

    [Test]
    public async Task Each_named_client_has_a_check_of_its_own()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        proxy.Refusing = true;
        using IHost host = Hosts.Build(services => services
            .AddClient(rig.Endpoint)
            .AddKeyedEmitter("far", _ => Hosts.Options(proxy.Endpoint))
            .AddHealthChecks().AddEmitter().AddEmitter("far", HealthStatus.Degraded, ["ready"]));
        await host.StartAsync();

        await host.ReportsAsync("emitter", HealthStatus.Healthy);
        Assert.That((await host.ReportsAsync("emitter:far", HealthStatus.Degraded)).Tags, Is.EqualTo(["ready"]));
    }
}
