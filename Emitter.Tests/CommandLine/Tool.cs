using System.Diagnostics;
using System.Globalization;
using System.Text;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

internal sealed record Ending(int ExitCode, string Output, string Error)
{
    public string[] Lines => Output.Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);

    public Ending Succeeded()
    {
        Assert.That((ExitCode, Error), Is.EqualTo((0, "")));
        return this;
    }

    /// <summary>The error, which must be one line and the only output.</summary>
    public string Failed(int exitCode)
    {
        Assert.That((ExitCode, Output), Is.EqualTo((exitCode, "")), Error);
        Assert.That(Error, Does.Match(@"\Aerror: [^\n]+\n\z"));
        return Error;
    }
}

/// <summary>The built program, as a child process. With a rig, its environment holds the rig's endpoint and keys.</summary>
internal sealed class Tool : IDisposable
{
    private readonly Process _process;
    private readonly Task<string> _error;
    private bool _isOutputClosed;

    public Tool(Rig rig, params string[] args)
    {
        string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        var start = new ProcessStartInfo(host, [Path.Combine(AppContext.BaseDirectory, "Emitter.Sample.dll"), .. args])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            StandardOutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true),
            Environment = { ["EMITTER_ENDPOINT"] = rig?.Endpoint, ["EMITTER_KEY"] = rig?.Key.Reveal(), ["EMITTER_MASTER_KEY"] = rig?.MasterKey },
        };
        _process = Process.Start(start);
        _error = OnOwnThread(_process.StandardError.ReadToEnd);
    }

    public static Task<Ending> RunAsync(Rig rig, params string[] args) => RunAsync(rig, [], args);

    public static async Task<Ending> RunAsync(Rig rig, byte[] input, params string[] args)
    {
        using var tool = new Tool(rig, args);
        try
        {
            await tool.WriteAsync(input);
            tool.CloseInput();
        }
        catch (IOException)
        {
            // It stopped before the end of its input, and its ending says why.
        }
        return await tool.EndAsync();
    }

    public Task WriteAsync(byte[] bytes) => _process.StandardInput.BaseStream.WriteAsync(bytes).AsTask().WaitAsync(Wait.Limit);

    public Task WriteAsync(string text) => WriteAsync(Encoding.UTF8.GetBytes(text));

    public Task<string> ReadLineAsync() => _process.StandardOutput.ReadLineAsync().WaitAsync(Wait.Limit);

    public void CloseInput() => _process.StandardInput.Close();

    public void CloseOutput()
    {
        _isOutputClosed = true;
        _process.StandardOutput.Close();
    }

    /// <summary>
    /// Sends SIGTERM, which the program treats as Ctrl+C. SIGINT itself is ignored by whatever a shell starts in the background.
    /// </summary>
    public async Task<Ending> TerminateAsync()
    {
        using var kill = Process.Start("sh", ["-c", "kill -TERM $0", _process.Id.ToString(CultureInfo.InvariantCulture)]);
        await _process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return await EndAsync();
    }

    public async Task<Ending> EndAsync()
    {
        string output = _isOutputClosed ? "" : await OnOwnThread(_process.StandardOutput.ReadToEnd).WaitAsync(Wait.Limit);
        await _process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return new Ending(_process.ExitCode, output, await _error);
    }

    public void Dispose()
    {
        _process.Kill();
        _process.Dispose();
    }

    // On Windows even an asynchronous read of a pipe holds a thread, and the pool's are needed by the broker.
    private static Task<string> OnOwnThread(Func<string> read) => Task.Factory.StartNew(read, TaskCreationOptions.LongRunning);
}
