using System.Diagnostics;
using System.Net;
using Emitter.Testing;

namespace Emitter.Benchmarks.Peers;

/// <summary>
/// A broker in another process, so that its time and memory are not the client's: the one that the environment
/// names, or else a LocalBroker with its default pacing.
/// </summary>
internal sealed class Broker(string endpoint, ChannelKey key, Process? child) : IAsyncDisposable
{
    public const string ServeArgument = "--serve";
    public const string EndpointVariable = "EMITTER_BENCHMARK_ENDPOINT";
    public const string MasterKeyVariable = "EMITTER_BENCHMARK_MASTER_KEY";

    public string Endpoint => endpoint;

    public DnsEndPoint Address
    {
        get
        {
            var uri = new Uri(endpoint.Contains("://", StringComparison.Ordinal) ? endpoint : $"tcp://{endpoint}");
            return uri is { Scheme: "tcp" or "mqtt", Port: > 0 }
                ? new DnsEndPoint(uri.IdnHost, uri.Port)
                : throw new InvalidOperationException($"{EndpointVariable} must be host:port, for plain TCP.");
        }
    }

    public string Name => child is null ? "an outside broker" : "LocalBroker";

    /// <summary>May read, write, store and load on every channel.</summary>
    public ChannelKey Key => key;

    public static Task<Broker> OpenAsync() =>
        Environment.GetEnvironmentVariable(EndpointVariable) is { Length: > 0 } outside
            ? OpenOutsideAsync(outside)
            : StartChildAsync();

    /// <summary>The child's side. It ends when its standard input does, so it cannot outlive its parent.</summary>
    public static async Task<int> ServeAsync()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        Console.WriteLine($"{broker.Endpoint} {broker.CreateKey(permissions: "rwsl")}");
        await Task.Factory.StartNew(Console.In.ReadToEnd, TaskCreationOptions.LongRunning);
        return 0;
    }

    /// <summary>A first level of its own, because a search of the store walks over all that shares one.</summary>
    public static string NewChannel() => $"bench{Random.Shared.Next():x8}/";

    public async Task<EmitterClient> ConnectAsync()
    {
        var client = new EmitterClient(endpoint);
        client.Error += (_, error) => Console.Error.WriteLine(error.Message);
        await client.ConnectAsync();
        return client;
    }

    public async ValueTask DisposeAsync()
    {
        if (child is null)
            return;
        child.StandardInput.Close();
        await child.WaitForExitAsync().WaitAsync(Effort.Patience);
        child.Dispose();
    }

    private static async Task<Broker> OpenOutsideAsync(string endpoint)
    {
        string masterKey = Environment.GetEnvironmentVariable(MasterKeyVariable)
            ?? throw new InvalidOperationException($"{EndpointVariable} is set, so {MasterKeyVariable} must be too.");
        await using var client = new EmitterClient(endpoint);
        await client.ConnectAsync();
        KeyAccess access = KeyAccess.Read | KeyAccess.Write | KeyAccess.Store | KeyAccess.Load;
        GeneratedKey generated = await client.GenerateKeyAsync(masterKey, "#/", access, TimeSpan.FromHours(1));
        return new Broker(endpoint, generated.Key, child: null);
    }

    private static async Task<Broker> StartChildAsync()
    {
        var start = new ProcessStartInfo(Environment.ProcessPath!)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
        };
        if (Path.GetFileNameWithoutExtension(start.FileName) == "dotnet")
            start.ArgumentList.Add(typeof(Broker).Assembly.Location);
        start.ArgumentList.Add(ServeArgument);
        Process child = Process.Start(start)!;
        string[] line = (await child.StandardOutput.ReadLineAsync().WaitAsync(Effort.Patience))!.Split(' ');
        return new Broker(endpoint: line[0], key: line[1], child);
    }
}
