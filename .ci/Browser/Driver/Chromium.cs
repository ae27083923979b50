using System.Collections.Concurrent;
using System.Diagnostics;

namespace BrowserDriver;

/// <summary>A headless Chromium with an empty profile, which shows one page and reaches only this machine.</summary>
internal sealed class Chromium : IAsyncDisposable
{
    private static readonly string[] Flags =
    [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--enable-logging=stderr",
    ];

    private readonly DirectoryInfo _profile = Directory.CreateTempSubdirectory();
    private readonly ConcurrentQueue<string> _log = new();
    private readonly Process _process;

    public Chromium(string path, string url)
    {
        // Chromium does not start as root with its sandbox on.
        string[] sandbox = Environment.IsPrivilegedProcess ? ["--no-sandbox"] : [];
        string[] arguments = [.. Flags, .. sandbox, $"--user-data-dir={_profile.FullName}", url];
        _process = Process.Start(new ProcessStartInfo(path, arguments) { RedirectStandardError = true })!;
        _process.ErrorDataReceived += (_, line) => _log.Enqueue(line.Data ?? "");
        _process.BeginErrorReadLine();
        Exited = _process.WaitForExitAsync();
    }

    public Task Exited { get; }

    /// <summary>The end of the browser's log, which includes the page's console.</summary>
    public string Log => string.Join(Environment.NewLine, _log.Where(line => !line.Contains("dbus/")).TakeLast(100));

    public async ValueTask DisposeAsync()
    {
        _process.Kill(entireProcessTree: true);
        await Exited.WaitAsync(TimeSpan.FromSeconds(30));
        _process.Dispose();
        _profile.Delete(recursive: true);
    }
}
