using System.Diagnostics;

namespace Emitter.Tests.OutboxChild;

/// <summary>Consumes until it meets a given payload, and is killed inside that handler call.</summary>
internal static class DoomedConsumer
{
    public static async Task RunAsync(string endpoint, string channel, string file, string fatalText)
    {
        await using var client = new EmitterClient(endpoint);
        await client.ConnectAsync();
        var options = new ConsumeOptions { Positions = new FilePositionStore(file) };
        await client.ConsumeAsync(Console.ReadLine()!, channel, DieIfFatal, options);

        // If that payload never comes, it ends with its input.
        await Console.In.ReadToEndAsync();

        void DieIfFatal(StoredMessage message)
        {
            if (message.Text == fatalText)
                Process.GetCurrentProcess().Kill();
        }
    }
}
