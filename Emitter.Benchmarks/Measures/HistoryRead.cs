using System.Diagnostics;
using Emitter.Benchmarks.Contenders;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>Reads 100,000 stored messages. The store is searched by seconds, so their timing matters.</summary>
internal static class HistoryRead
{
    private static readonly PublishOptions Stored = new() { Ttl = TimeSpan.FromMinutes(5) };

    public static Task AfterBurstAsync(Effort effort) => RunAsync(effort, perSecond: int.MaxValue);

    public static Task AfterSteadyRateAsync(Effort effort) => RunAsync(effort, perSecond: 1000);

    private static async Task RunAsync(Effort effort, int perSecond)
    {
        await using Broker broker = await Broker.OpenAsync();
        int count = effort.Scale(100_000);
        string channel = Broker.NewChannel();
        Report.Table(
            $"Reading {count:N0} stored messages of 200 B, through {broker.Name}",
            "Stored over", "First read", "Median of three more", "MQTTnet, page by page");
        double storing = await TimeAsync(() => StoreAsync(broker, channel, count, perSecond));

        List<double> reads = [];
        for (int i = 0; i < (effort.IsSmoke ? 2 : 4); i++)
        {
            await using EmitterClient reader = await broker.ConnectAsync();
            reads.Add(await TimeAsync(() => ReadAsync(reader, broker.Key, channel, count)));
        }
        string theirs = effort.IsAlone ? "" : $"{await TimeAsync(PageAsync):F2} s";
        Report.Row($"{storing:F1} s", $"{reads[0]:F2} s", $"{reads.Skip(1).Median():F2} s", theirs);

        async Task PageAsync() => Check(await MqttNetPager.ReadAsync(broker, channel), count);
    }

    private static async Task StoreAsync(Broker broker, string channel, int count, int perSecond)
    {
        await using EmitterClient client = await broker.ConnectAsync();
        byte[] payload = [.. Enumerable.Repeat((byte)'x', 200)];
        await Metronome.RunAsync(
            perSecond, count - 1, () => client.PublishAsync(broker.Key, channel, payload, Stored).AsTask());
        await client.PublishAsync(broker.Key, channel, payload, Stored with { Delivery = Delivery.AtLeastOnce });
    }

    private static async Task ReadAsync(EmitterClient client, ChannelKey key, string channel, int count) =>
        Check(await client.GetHistoryAsync(key, channel).CountAsync(), count);

    private static void Check(int read, int stored)
    {
        if (read != stored)
            throw new InvalidOperationException($"Read {read} messages, and {stored} were stored.");
    }

    private static async Task<double> TimeAsync(Func<Task> action)
    {
        long started = Stopwatch.GetTimestamp();
        await action();
        return Stopwatch.GetElapsedTime(started).TotalSeconds;
    }
}
