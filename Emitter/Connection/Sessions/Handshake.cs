using System.Text;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Connection;

/// <summary>Takes a socket from nothing to an accepted CONNECT.</summary>
internal static class Handshake
{
    private const long ConnectOverhead = 24;

    public static async Task<byte[]> BuildConnectAsync(
        ConnectionSettings settings, KeyRing keys, CancellationToken stop)
    {
        var connect = new MqttConnectPacket
        {
            ClientId = "",
            CleanSession = true,
            KeepAlivePeriod = (ushort)Math.Ceiling(settings.KeepAlive.TotalSeconds),
            Username = settings.UsernameProvider is { } provider
                ? await AskUsernameAsync(provider, settings, stop).ConfigureAwait(false)
                : settings.Username,
        };
        if (settings.Will is { } will)
        {
            string key = await keys.RefreshAsync(will.Key, stop).ConfigureAwait(false);
            connect.WillFlag = true;
            connect.WillRetain = will.Retain;
            connect.WillTopic = Topic.Of(key, will.Channel);
            connect.WillMessage = will.Payload.ToArray();
        }
        return PacketCodec.Encode(connect);
    }

    /// <summary>An upper bound on the CONNECT packet's length.</summary>
    public static long ConnectLength(string? username, LastWill? will)
    {
        long length = ConnectOverhead + Encoding.UTF8.GetByteCount(username ?? "");
        return will is null ? length : length + KeyText.Length + will.Channel.Length + will.Payload.Length;
    }

    public static async Task<ITransport> OpenAsync(
        Endpoint endpoint, ConnectionSettings settings, byte[] connect, FrameReader reader, CancellationToken stop)
    {
        var connector = new Connector(endpoint, new(settings.Tls, settings.WebSocket, settings.ConnectTimeout));
        ITransport? transport = null;
        using var timeout = new CancellationTokenSource(settings.ConnectTimeout, settings.Time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(stop, timeout.Token);
        try
        {
            transport = await connector.ConnectAsync(either.Token).ConfigureAwait(false);
            await transport.WriteAsync(connect, either.Token).ConfigureAwait(false);
            MqttConnectReturnCode code = await ReadAnswerAsync(transport, reader, either.Token).ConfigureAwait(false);
            if (code == MqttConnectReturnCode.ConnectionAccepted)
                return transport;
            throw new EmitterException(
                EmitterErrorKind.Protocol,
                $"Could not connect to {endpoint}: it answered {code}. Emitter accepts every connection, "
                + "so this is an MQTT broker that is not Emitter.");
        }
        catch (Exception error)
        {
            transport?.Abort();
            stop.ThrowIfCancellationRequested();
            if (error is EmitterException)
                throw;
            throw connector.Fail(error, hasTimedOut: timeout.IsCancellationRequested);
        }
    }

    /// <summary>
    /// A request at QoS 2. Emitter answers with a PUBACK. A standard MQTT broker, which would otherwise take every
    /// publish without a word, answers with a PUBREC.
    /// </summary>
    public static Operation IdentityProbe()
    {
        OperationKind kind = OperationKind.Me with { Answer = Answer.Acknowledgement };
        byte[] packet = PacketCodec.Publish(kind.RequestTopic!, default, MqttQualityOfServiceLevel.ExactlyOnce);
        return new Operation(kind, null, packet);
    }

    private static async Task<MqttConnectReturnCode> ReadAnswerAsync(
        ITransport transport, FrameReader reader, CancellationToken cancellationToken)
    {
        const byte ConnAck = 0x20;
        for (bool isFirst = true; ; isFirst = false)
        {
            ArraySegment<byte> space = reader.GetSpace();
            int read = await transport.ReadAsync(space, cancellationToken).ConfigureAwait(false);
            if (read == 0)
                throw new IOException("it closed the connection without answering");
            if (isFirst && space[0] != ConnAck)
                throw new InvalidDataException("its answer is not MQTT");
            reader.Advance(read);
            if (reader.TryRead(out Frame frame))
                return ((MqttConnAckPacket)PacketCodec.Decode(frame)).ReturnCode;
        }
    }

    private static async Task<string?> AskUsernameAsync(
        Func<CancellationToken, ValueTask<string?>> provider, ConnectionSettings settings, CancellationToken stop)
    {
        using var timeout = new CancellationTokenSource(settings.ConnectTimeout, settings.Time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(stop, timeout.Token);
        CancellationToken token = either.Token;
        Task<string?> asking = Task.Run(() => provider(token).AsTask(), CancellationToken.None);
        asking.IgnoreFailure();
        string? username;
        try
        {
            username = await asking.WaitAsync(token).ConfigureAwait(false);
        }
        catch (Exception error) when (!stop.IsCancellationRequested)
        {
            string fault = timeout.IsCancellationRequested
                ? $"did not answer within {settings.ConnectTimeout.Describe()}"
                : $"failed with {error.GetType().Name}";
            throw new EmitterException(EmitterErrorKind.ProviderFailed, $"The username provider {fault}.", error);
        }
        if (ConnectLength(username, settings.Will) <= settings.MaxPacketSize)
            return username;
        throw new EmitterException(
            EmitterErrorKind.ProviderFailed, "The username provider's answer is too long for a packet.");
    }
}
