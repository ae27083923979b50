using System.Diagnostics;
using Emitter.Tests.Support;

namespace Emitter.Tests.Outbox;

/// <summary>Emitter.Tests.OutboxChild, running with the rig's file open.</summary>
internal sealed class Child(Process process) : IAsyncDisposable
{
    public static async Task<Child> StartAsync(OutboxRig rig)
    {
        string program = Path.Combine(AppContext.BaseDirectory, "Emitter.Tests.OutboxChild.dll");
        string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        var start = new ProcessStartInfo(host, [program, rig.Rig.Endpoint, rig.Path, rig.Rig.Root + "child"])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,

            // A killed runtime would leave its diagnostic sockets behind.
            Environment = { ["DOTNET_EnableDiagnostics"] = "0" },
        };
        Child child = rig.Rig.Own(new Child(Process.Start(start)));
        Assert.That(await child.AskAsync(rig.Rig.Key.Reveal()), Is.EqualTo("open"));
        return child;
    }

    /// <summary>Sends a line and returns the first line of the answer.</summary>
    public async Task<string> AskAsync(string command)
    {
        await process.StandardInput.WriteLineAsync(command);
        return await process.StandardOutput.ReadLineAsync().WaitAsync(Wait.Limit);
    }

    public async Task DoAsync(string command) => Assert.That(await AskAsync(command), Is.EqualTo("ok"), command);

    /// <summary>Sends SIGKILL, and returns the whole lines that were still unread.</summary>
    public async Task<string[]> KillAsync()
    {
        process.Kill();
        await process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return (await process.StandardOutput.ReadToEndAsync()).Split(Environment.NewLine)[..^1];
    }

    public async ValueTask DisposeAsync()
    {
        await KillAsync();
        process.Dispose();
    }
}
