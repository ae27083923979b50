// A client and nothing else, which reports its own memory. Arguments: the broker's endpoint and master key.
using Emitter;

const int Batches = 100;
const int BatchSize = 1000;

await using var client = new EmitterClient(args[0]);
await client.ConnectAsync();
ChannelKey key = (await client.GenerateKeyAsync(args[1], "footprint/#", KeyAccess.ReadWrite | KeyAccess.Presence)).Key;

using var arrived = new SemaphoreSlim(0);
await client.SubscribeAsync(key, "footprint", _ => { arrived.Release(); });
await client.PresenceSubscribeAsync(key, "footprint", _ => { });
Report("Connected and subscribed");

byte[] payload = new byte[64];
for (int batch = 0; batch < Batches; batch++)
{
    for (int i = 0; i < BatchSize; i++)
        await client.PublishAsync(key, "footprint", payload);
    for (int i = 0; i < BatchSize; i++)
    {
        if (!await arrived.WaitAsync(TimeSpan.FromSeconds(30)))
            throw new TimeoutException("A message did not come back.");
    }
}
Report($"After {Batches * BatchSize} messages each way");

static void Report(string moment)
{
    IEnumerable<string> memory = File.ReadLines("/proc/self/status").Where(
        line => line.Split(':')[0] is "VmHWM" or "VmRSS" or "RssAnon");
    Console.WriteLine($"{moment}\n  {string.Join("\n  ", memory)}");
}
