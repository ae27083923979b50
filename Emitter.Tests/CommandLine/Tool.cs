using System.Diagnostics;
using System.Globalization;
using System.Text;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

/// <summary>The built program, as a child process. With a rig, its environment holds the endpoint and keys.</summary>
internal sealed class Tool : IDisposable
{
    private static readonly string Host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
    private static readonly string Program = Path.Combine(AppContext.BaseDirectory, "Emitter.Sample.dll");

    private readonly Process _process;
    private readonly Task<string> _error;
    private bool _isOutputClosed;

    public Tool(Rig rig, params string[] args)
        : this(new ProcessStartInfo(Host, [Program, .. args]), rig)
    {
    }

    private Tool(ProcessStartInfo start, Rig rig)
    {
        start.RedirectStandardInput = true;
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        start.StandardOutputEncoding = new UTF8Encoding(false, throwOnInvalidBytes: true);
        foreach (string name in start.Environment.Keys.ToList())
        {
            if (name.StartsWith("EMITTER_", StringComparison.Ordinal))
                start.Environment.Remove(name);
        }
        start.Environment["EMITTER_ENDPOINT"] = rig?.Endpoint;
        start.Environment["EMITTER_KEY"] = rig?.Key.Reveal();
        start.Environment["EMITTER_MASTER_KEY"] = rig?.MasterKey;
        start.Environment["EMITTER_MATCHER"] = rig?.Matcher.ToString();
        _process = Process.Start(start);
        _error = OnOwnThread(_process.StandardError.ReadToEnd);
    }

    /// <summary>Runs a line of shell, in which <c>tool</c> is the program.</summary>
    public static async Task<Ending> RunInShellAsync(Rig rig, string line)
    {
        string script = $$"""host=$0 program=$1; tool() { "$host" "$program" "$@"; }; {{line}}""";
        using var shell = new Tool(new ProcessStartInfo("sh", ["-c", script, Host, Program]), rig);
        return await shell.EndAsync();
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

    public Task WriteAsync(byte[] bytes) =>
        _process.StandardInput.BaseStream.WriteAsync(bytes).AsTask().WaitAsync(Wait.Limit);

    public Task WriteAsync(string text) => WriteAsync(Encoding.UTF8.GetBytes(text));

    public Task<string> ReadLineAsync() => _process.StandardOutput.ReadLineAsync().WaitAsync(Wait.Limit);

    public void CloseInput() => _process.StandardInput.Close();

    public void CloseOutput()
    {
        _isOutputClosed = true;
        _process.StandardOutput.Close();
    }

    /// <summary>Sends SIGTERM, which counts as Ctrl+C. A shell's background jobs ignore SIGINT itself.</summary>
    public async Task<Ending> TerminateAsync()
    {
        string id = _process.Id.ToString(CultureInfo.InvariantCulture);
        using var kill = Process.Start("sh", ["-c", "kill -TERM $0", id]);
        await _process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return await EndAsync();
    }

    public async Task<Ending> EndAsync()
    {
        string output = _isOutputClosed
            ? ""
            : await OnOwnThread(_process.StandardOutput.ReadToEnd).WaitAsync(Wait.Limit);
        await _process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return new Ending(_process.ExitCode, output, await _error);
    }

    public void Dispose()
    {
        _process.Kill(entireProcessTree: true);
        _process.Dispose();
    }

    // On Windows even an asynchronous read of a pipe holds a thread, and the pool's are needed by the broker.
    private static Task<string> OnOwnThread(Func<string> read) =>
        Task.Factory.StartNew(read, TaskCreationOptions.LongRunning);
}
