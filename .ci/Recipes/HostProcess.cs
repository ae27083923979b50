using System.Collections.Concurrent;
using System.Diagnostics;

namespace Recipes;

/// <summary>A recipe's host, running as a process of its own. Disposing it kills it.</summary>
internal sealed class HostProcess : IDisposable
{
    private readonly ConcurrentQueue<string> _lines = new();
    private readonly Process _process;

    public HostProcess(string program, Recipe recipe, Stage stage)
    {
        File.WriteAllText(Path.Combine(stage.Folder, "appsettings.json"), recipe.Settings);
        string[] arguments =
        [
            "exec", "--runtimeconfig", Recipe.InOutput("Recipes.runtimeconfig.json"),
            "--depsfile", Recipe.InOutput("Recipes.deps.json"), program,
        ];
        var start = new ProcessStartInfo("dotnet", arguments)
        {
            WorkingDirectory = stage.Folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        start.Environment["Emitter__Endpoints"] = stage.Link.Endpoint;
        start.Environment["ASPNETCORE_URLS"] = "http://127.0.0.1:0";
        // As under dotnet run, where the host also validates its services.
        start.Environment["DOTNET_ENVIRONMENT"] = "Development";
        foreach ((string variable, string value) in stage.Variables)
            start.Environment[variable] = value;

        _process = Process.Start(start);
        _process.OutputDataReceived += (_, line) => _lines.Enqueue(line.Data ?? "");
        _process.ErrorDataReceived += (_, line) => _lines.Enqueue(line.Data ?? "");
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    /// <summary>What follows these words, in each line that has them.</summary>
    public string[] Printed(string words) => [.. _lines
        .Where(line => line.Contains(words, StringComparison.Ordinal))
        .Select(line => line.Split(words)[1].Trim())];

    /// <summary>Sends SIGTERM, and returns the exit code.</summary>
    public async Task<int> StopAsync()
    {
        using var signal = Process.Start("sh", ["-c", $"kill -TERM {_process.Id}"]);
        await _process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return _process.ExitCode;
    }

    public void Kill()
    {
        _process.Kill();
        _process.WaitForExit();
    }

    public void Dispose()
    {
        Kill();
        _process.Dispose();
        TestContext.Out.WriteLine(string.Join('\n', _lines));
    }
}
