using System.Globalization;
using System.Runtime.InteropServices;
using Emitter.Benchmarks;
using Emitter.Benchmarks.Measures;
using Emitter.Benchmarks.Peers;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;
if (args is [Broker.ServeArgument])
    return await Broker.ServeAsync();

var effort = new Effort(isSmoke: args.Contains("--smoke"), isAlone: args.Contains("--alone"));
Dictionary<string, Func<Task>> measures = new()
{
    ["steady"] = () => SteadyRate.RunAsync(effort),
    ["flood"] = () => BrokerFlood.RunAsync(effort),
    ["pacing"] = () => Latency.PacingAsync(effort),
    ["history"] = () => HistoryRead.AfterBurstAsync(effort),
    ["history-spread"] = () => HistoryRead.AfterSteadyRateAsync(effort),
    ["consumer"] = () => Consuming.RunAsync(effort),
    ["recovery"] = () => Recovery.RunAsync(effort),
    ["memory"] = () => Footprint.RunAsync(effort),
    ["allocation"] = () => Allocation.RunAsync(effort),
    ["publish"] = () => Throughput.PublishAsync(effort),
    ["receive"] = () => Throughput.ReceiveAsync(effort),
    ["confirmed"] = () => Throughput.ConfirmedAsync(effort),
    ["roundtrip"] = () => Latency.RoundTripAsync(effort),
    ["trie"] = () => TrieScaling.RunAsync(effort),
};
string[] chosen = [.. args.Except(["--smoke", "--alone"])
    .DefaultIfEmpty("all")
    .SelectMany(arg => arg == "all" ? [.. measures.Keys] : new[] { arg })];
if (chosen.Except(measures.Keys).FirstOrDefault() is { } unknown)
{
    Console.Error.WriteLine(
        $"Unknown measure '{unknown}'. Usage: [--smoke] [--alone] [{string.Join(" | ", measures.Keys)}]...");
    return 2;
}

string platform = $"{RuntimeInformation.FrameworkDescription}, {RuntimeInformation.OSDescription}";
Console.WriteLine($"{platform}, {Environment.ProcessorCount} cores");
if (effort.IsSmoke)
    Console.WriteLine("A smoke run: it shows that the benchmarks work, and its figures mean nothing.");
foreach (string name in chosen)
    await measures[name]().WaitAsync(TimeSpan.FromMinutes(15));
return 0;
