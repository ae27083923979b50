using System.Diagnostics;
using System.Runtime.InteropServices;
using Emitter.Tests.Support;

namespace Emitter.Tests.Outbox;

/// <summary>Emitter.Tests.OutboxChild, running with the rig's file open.</summary>
internal sealed class Child(Process process) : IAsyncDisposable
{
    private const int SigTerm = 15;

    public static async Task<Child> StartAsync(OutboxRig rig)
    {
        Child child = Start(rig, rig.Rig.Endpoint, rig.Path, rig.Rig.Root + "child");
        Assert.That(await child.AskAsync(rig.Rig.Key.Reveal()), Is.EqualTo("open"));
        return child;
    }

    /// <summary>Runs its hosted service, and returns once that is subscribed.</summary>
    public static async Task<Child> StartServiceAsync(OutboxRig rig, int shutdownSeconds)
    {
        Child child = Start(
            rig,
            "service",
            $"Emitter:Endpoints={rig.Rig.Endpoint}",
            "Emitter:FlushTimeout=30s",
            $"Outbox:Path={rig.Path}",
            $"Root={rig.Rig.Root}",
            $"ShutdownTimeoutSeconds={shutdownSeconds}");
        string line = await child.AskAsync(rig.Rig.Key.Reveal());
        while (line?.EndsWith("is subscribed", StringComparison.Ordinal) == false)
            line = await child.ReadLineAsync();
        Assert.That(line, Is.Not.Null, "the service ended");
        return child;
    }

    /// <summary>Sends SIGTERM, and returns the exit code and the output that was still unread.</summary>
    public async Task<(int ExitCode, string Output)> TerminateAsync()
    {
        Assert.That(SendSignal(process.Id, SigTerm), Is.Zero);
        string output = await process.StandardOutput.ReadToEndAsync().WaitAsync(Wait.Limit);
        await process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return (process.ExitCode, output);
    }

    /// <summary>Sends a line and returns the first line of the answer.</summary>
    public async Task<string> AskAsync(string command)
    {
        await process.StandardInput.WriteLineAsync(command);
        return await ReadLineAsync();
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

    private static Child Start(OutboxRig rig, params string[] arguments)
    {
        string program = Path.Combine(AppContext.BaseDirectory, "Emitter.Tests.OutboxChild.dll");
        string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        var start = new ProcessStartInfo(host, [program, .. arguments])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,

            // A killed runtime would leave its diagnostic sockets behind.
            Environment = { ["DOTNET_EnableDiagnostics"] = "0" },
        };
        return rig.Rig.Own(new Child(Process.Start(start)));
    }

    [DllImport("libc", EntryPoint = "kill")]
    private static extern int SendSignal(int processId, int signal);

    private Task<string> ReadLineAsync() => process.StandardOutput.ReadLineAsync().WaitAsync(Wait.Limit);
}
