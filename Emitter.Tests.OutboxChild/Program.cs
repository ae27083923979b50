using System.Globalization;
using Emitter;
using Emitter.Outbox;
using Emitter.Tests.OutboxChild;

if (args is ["consume", var endpoint, var channel, var file, var fatalText])
{
    await DoomedConsumer.RunAsync(endpoint, channel, file, fatalText);
    return;
}

if (args is ["service", .. var settings])
{
    await Service.RunAsync(settings);
    return;
}

// Takes an endpoint, a file and a channel as arguments, and a key and then commands as lines of input. It ends with its
// input.
await using var client = new EmitterClient(args[0]);
var options =
    new OutboxOptions { Path = args[1], Keys = new Dictionary<string, ChannelKey> { ["main"] = Console.ReadLine()! } };
await using EmitterOutbox outbox = await EmitterOutbox.OpenAsync(client, options);
Console.WriteLine("open");

while (Console.ReadLine()?.Split(' ') is [string command, .. var rest])
{
    try
    {
        await RunAsync(command, rest);
        Console.WriteLine("ok");
    }
    catch (EmitterException error)
    {
        Console.WriteLine($"{error.Kind}: {error.Message}");
    }
}

async Task RunAsync(string command, string[] rest)
{
    switch (command)
    {
        case "connect":
            await client.ConnectAsync();
            break;
        case "enqueue":
            await outbox.EnqueueAsync("main", args[2], rest[0]);
            break;
        case "drain":
            await outbox.WaitUntilDrainedAsync();
            break;
        case "limit":
            FileSizeLimit.Set(rest is [string bytes] ? ulong.Parse(bytes, CultureInfo.InvariantCulture) : null);
            break;
        case "stream":
            await StreamAsync(
                int.Parse(rest[0], CultureInfo.InvariantCulture), int.Parse(rest[1], CultureInfo.InvariantCulture));
            break;
        default:
            throw new ArgumentException($"Unknown command '{command}'.");
    }
}

// Enqueues numbers, a few at a time, and prints each once its call has returned.
async Task StreamAsync(int first, int count)
{
    foreach (int[] numbers in Enumerable.Range(first, count).Chunk(8))
    {
        Task[] calls = [.. numbers.Select(
            number => outbox.EnqueueAsync("main", args[2], number.ToString(CultureInfo.InvariantCulture)))];
        foreach ((Task call, int number) in calls.Zip(numbers))
        {
            await call;
            Console.WriteLine(number);
        }
    }
}
