using Emitter.Hosting;
using Emitter.Outbox;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Emitter.Tests.OutboxChild;

/// <summary>
/// A hosted service as a user would write it: it answers each message on <c>in</c> through its outbox on <c>out</c>.
/// Its settings are arguments, and its key is the first line of input. It stops when its input ends.
/// </summary>
internal static class Service
{
    public static async Task RunAsync(string[] settings)
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(new() { Args = settings });
        builder.Configuration.AddInMemoryCollection([new("Emitter:Keys:main", Console.ReadLine())]);
        builder.Logging.AddSimpleConsole(console => console.SingleLine = true);
        builder.Services.AddEmitter(builder.Configuration.GetSection("Emitter"));
        builder.Services.AddEmitterOutbox(builder.Configuration.GetSection("Outbox"));
        builder.Services.AddEmitterSubscriber<Answerer>("main", builder.Configuration["Root"] + "in");
        IHost host = builder.Build();

        IHostApplicationLifetime lifetime = host.Services.GetRequiredService<IHostApplicationLifetime>();
        new Thread(() =>
        {
            Console.In.ReadToEnd();
            lifetime.StopApplication();
        })
        { IsBackground = true }.Start();
        await host.RunAsync();
    }

    /// <summary>Finishes nothing before the host is told to stop, so every message is still in hand then.</summary>
    private sealed class Answerer(EmitterOutbox outbox, IConfiguration configuration, IHostApplicationLifetime lifetime)
        : IMessageHandler<Message>
    {
        public async Task HandleAsync(Message message, CancellationToken cancellationToken)
        {
            await Task.Delay(Timeout.Infinite, lifetime.ApplicationStopping)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            TimeSpan work = message.Text == "endless" ? Timeout.InfiniteTimeSpan : TimeSpan.FromMilliseconds(5);
            await Task.Delay(work, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

            string answer = cancellationToken.IsCancellationRequested ? "cancelled" : message.Text;
            await outbox.EnqueueAsync("main", configuration["Root"] + "out", answer, null, CancellationToken.None);
        }
    }
}
