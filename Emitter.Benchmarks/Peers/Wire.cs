using System.Text;

namespace Emitter.Benchmarks.Peers;

/// <summary>The traffic that every contender carries, and just enough MQTT to make it by hand.</summary>
internal static class Wire
{
    public const string Key = "BenchmarkKeyBenchmarkKeyBenchmar";
    public const string Filter = "sensors/+/temp/";

    /// <summary>Messages go round these, so that no contender gains from seeing one channel only.</summary>
    public static readonly string[] Channels =
        [.. Enumerable.Range(0, 128).Select(device => $"sensors/d{device}/temp/")];

    public static readonly string[] Topics = [.. Channels.Select(channel => $"{Key}/{channel}")];

    public static byte[] Publish(string topic, ReadOnlySpan<byte> payload, bool confirmed = false)
    {
        byte[] id = confirmed ? [0, 1] : [];
        List<byte> packet = [confirmed ? (byte)0x32 : (byte)0x30];
        for (int rest = 2 + topic.Length + id.Length + payload.Length; rest > 0; rest >>= 7)
            packet.Add((byte)((rest & 0x7F) | (rest > 0x7F ? 0x80 : 0)));
        return [.. packet, 0, (byte)topic.Length, .. Encoding.ASCII.GetBytes(topic), .. id, .. payload];
    }

    /// <summary>Sends ready-made packets, in large writes.</summary>
    public static void Pour(
        string[] topics, int payloadBytes, bool confirmed, int count, Action<ReadOnlyMemory<byte>> write)
    {
        byte[][] packets = [.. Enumerable.Range(0, Math.Max(8, (256 * 1024) / (payloadBytes + 64))).Select(
            i => Publish(topics[i % topics.Length], new byte[payloadBytes], confirmed))];
        byte[] block = [.. packets.SelectMany(packet => packet)];
        for (; count >= packets.Length; count -= packets.Length)
            write(block);
        write(block.AsMemory(0, packets.Take(count).Sum(packet => packet.Length)));
    }
}
