using System.Diagnostics;
using Emitter.Testing;

namespace Emitter.Benchmarks.Peers;

/// <summary>
/// A LocalBroker with its default pacing, in a process of its own, so that its memory and collections are not the
/// client's.
/// </summary>
internal sealed class BrokerProcess(Process process, string endpoint, ChannelKey key) : IAsyncDisposable
{
    public const string Argument = "--serve";

    public string Endpoint => endpoint;

    public int Port => new Uri(endpoint).Port;

    /// <summary>Opens everything on this throw-away broker.</summary>
    public ChannelKey Key => key;

    public static async Task<BrokerProcess> StartAsync()
    {
        var start = new ProcessStartInfo(Environment.ProcessPath!)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
        };
        if (Path.GetFileNameWithoutExtension(start.FileName) == "dotnet")
            start.ArgumentList.Add(typeof(BrokerProcess).Assembly.Location);
        start.ArgumentList.Add(Argument);
        Process process = Process.Start(start)!;
        string[] line = (await process.StandardOutput.ReadLineAsync().WaitAsync(Effort.Patience))!.Split(' ');
        return new BrokerProcess(process, endpoint: line[0], key: line[1]);
    }

    /// <summary>The child's side. It ends when its standard input does, so it cannot outlive its parent.</summary>
    public static async Task<int> ServeAsync()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        Console.WriteLine($"{broker.Endpoint} {broker.CreateKey(permissions: "rwsl")}");
        await Task.Factory.StartNew(Console.In.ReadToEnd, TaskCreationOptions.LongRunning);
        return 0;
    }

    public async Task<EmitterClient> ConnectAsync()
    {
        var client = new EmitterClient(endpoint);
        await client.ConnectAsync();
        return client;
    }

    public async ValueTask DisposeAsync()
    {
        process.StandardInput.Close();
        await process.WaitForExitAsync().WaitAsync(Effort.Patience);
        process.Dispose();
    }
}
