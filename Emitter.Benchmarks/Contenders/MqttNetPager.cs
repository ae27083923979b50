using System.Buffers;
using System.Text.Json;
using System.Threading.Channels;
using Emitter.Benchmarks.Peers;
using MQTTnet;
using MQTTnet.Formatter;
using MQTTnet.Protocol;

namespace Emitter.Benchmarks.Contenders;

/// <summary>Reads history as an application on MQTTnet would have to: one page after another.</summary>
internal static class MqttNetPager
{
    // As many messages of 200 bytes as fit a reply.
    private const int PageSize = 170;

    /// <summary>Returns how many messages there were.</summary>
    public static async Task<int> ReadAsync(Broker broker, string channel)
    {
        using IMqttClient client = new MqttClientFactory().CreateMqttClient();
        Channel<byte[]> replies = Channel.CreateUnbounded<byte[]>();
        client.ApplicationMessageReceivedAsync += received =>
            replies.Writer.WriteAsync(received.ApplicationMessage.Payload.ToArray()).AsTask();
        await client.ConnectAsync(new MqttClientOptionsBuilder()
            .WithTcpServer(broker.Address.Host, broker.Address.Port)
            .WithProtocolVersion(MqttProtocolVersion.V311)
            .Build());

        string topic = $"{broker.Key.Reveal()}/{channel}?last={PageSize}";
        byte[]? oldest = null;
        for (int count = 0; ;)
        {
            string request = JsonSerializer.Serialize(new { channel = topic, startFromID = oldest });

            // The acknowledgement follows the reply, and the broker may hold it back, so it is not awaited.
            _ = client.PublishStringAsync("emitter/history/", request, MqttQualityOfServiceLevel.AtLeastOnce);
            byte[] reply = await replies.Reader.ReadAsync().AsTask().WaitAsync(Effort.Patience);
            if (JsonSerializer.Deserialize<Page>(reply, JsonSerializerOptions.Web)!.Messages is not [_, ..] page)
                return count;
            count += page.Length;

            // A greater id is an older one.
            oldest = page.Select(stored => stored.Id).MaxBy(Convert.ToHexString, StringComparer.Ordinal);
        }
    }

    private sealed record Page(Stored[]? Messages);

    private sealed record Stored(byte[] Id, string Payload);
}
