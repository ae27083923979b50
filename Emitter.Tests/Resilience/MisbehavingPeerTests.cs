using System.Text;
using CsCheck;
using Emitter.History;
using Emitter.Presence;
using Emitter.Protocol;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;
using Emitter.Transport;

namespace Emitter.Tests.Resilience;

[Parallelizable(ParallelScope.All)]
public class MisbehavingPeerTests
{
    private static readonly string[] Replies =
    [
        """{"req":1,"status":200,"time":1,"event":"status","channel":"a/","""
            + """ "who":[{"id":"A","username":"é"},{"id":"B"}]}""",
        """{"time":1,"event":"subscribe","channel":"a/","who":{"id":"A","username":"u"}}""",
        """{"req":1,"messages":[{"id":"OdY7G+8iEdL//+DQiNcgjHNHzzdKkfQs","channel":"m/","payload":"MTk="},"""
            + """{"id":"OdY7G+8iEdL//+DUiNcgjHNHzzdKkfQs","topic":"m/","payload":"15"}]}""",
        """{"req":1,"status":401,"message":"no","id":"A","links":{"a":"b/"},"key":"k"}""",
    ];

    [TestCase("30FFFFFF7F", "over the limit")]
    [TestCase("308080808001", "more than four bytes")]
    [TestCase("3003000961", "ends inside its topic")]
    [TestCase("3000", "ends inside its topic")]
    [TestCase("400100", "malformed packet")]
    [TestCase("0000", "malformed packet")]
    [TestCase("F000", "malformed packet")]
    [TestCase("20020000", "unexpected ConnAck")]
    [TestCase("300A000161", "closed")]
    public async Task A_broken_stream_ends_the_connection_with_its_cause_and_the_client_reconnects(
        string hex, string cause)
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Recorder<ConnectionStateChange> states = new();
        client.StateChanged += (_, change) => states.Add(change);

        await server.Peer.SendAsync(Convert.FromHexString(hex));
        if (cause == "closed")
            server.Peer.Dispose();

        await states.WaitAsync(change => change.Previous == ConnectionState.Reconnecting);
        Assert.That(states.Items.Find(change => change.Cause is not null).Cause.Message, Does.Contain(cause));
    }

    [Test]
    public async Task A_packet_that_is_merely_wrong_is_reported_and_the_connection_goes_on()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        byte[][] packets =
        [
            [0x30, 5, 0, 2, 0xC3, 0x28, 1],
            [0x40, 2, 9, 9],
            [0x90, 3, 9, 9, 0],
            WirePacket.Message("emitter/keygen/", "{"),
            WirePacket.Message("emitter/keygen/", "null"),
            WirePacket.Message("emitter/error/", """{"req":"1"}"""),
            WirePacket.Message("emitter/me/", """{"req":999999}"""),
            WirePacket.Message("emitter/error/", """{"req":-5,"status":400}"""),
            WirePacket.Message("emitter/presence/", """{"event":"subscribe","channel":"a/","who":[1]}"""),
            WirePacket.Message(
                "emitter/presence/",
                """{"event":"subscribe","channel":"a/","time":999999999999999,"who":{"id":"A"}}"""),
        ];

        await server.Peer.SendAsync([.. packets.SelectMany(packet => packet), 0xD0, 0]);
        List<Exception> errors = await server.Errors.WaitAsync(packets.Length);
        Task<GeneratedKey> making = client.GenerateKeyAsync(Rig.UnknownKey, "a", KeyAccess.Read);
        await (await server.NextAsync()).ReplyAsync(""" "key":7 """);

        Assert.That(errors.Cast<EmitterException>().Select(error => error.Kind),
            Is.All.EqualTo(EmitterErrorKind.Protocol));
        Assert.That((await Wait.FailureAsync(() => making)).Message, Does.Contain("wrong type"));
        Assert.That(server.Connections, Is.EqualTo(1));
    }

    [Test]
    public async Task History_that_never_moves_on_is_an_error_and_not_an_endless_loop()
    {
        await using var server = new ScriptedServer();
        server.Script = async heard =>
        {
            await heard.ReplyAsync(Replies[2]["{\"req\":1,".Length..^1]);
            return true;
        };
        await using EmitterClient client = await server.ConnectAsync();

        EmitterException error = await Wait.FailureAsync(
            async () => await client.GetHistoryAsync(Rig.UnknownKey, "m").ToListAsync());

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Protocol));
    }

    [Test]
    public void The_frame_reader_gives_the_same_packets_however_the_stream_is_cut()
    {
        Gen<int> sizes = Gen.Frequency((8, Gen.Int[0, 200]), (2, Gen.Int[2000, 2100]), (1, Gen.Int[16_300, 65_000]));
        Gen<int> chunkSizes = Gen.Frequency((3, Gen.Int[1, 8]), (3, Gen.Int[1, 200_000]));
        Gen.Select(sizes.Array[0, 30], chunkSizes.Array[1, 8]).Sample((lengths, chunks) =>
        {
            string[] texts = [.. lengths.Select((length, i) => new string((char)('a' + (i % 26)), length))];
            byte[] stream = [.. texts.SelectMany(text => WirePacket.Message("t/", text))];
            return Read(stream, chunks).SequenceEqual(texts);
        }, iter: 200, threads: 1);
    }

    [Test]
    public void Mutated_packets_are_read_or_refused_and_never_crash_the_reader()
    {
        byte[] stream =
        [
            .. WirePacket.Message("a/b/", "hello"),
            0x40, 2, 0, 1,
            0x90, 3, 0, 2, 0,
            .. WirePacket.Message("t/", new string('x', 300)),
            0xD0, 0,
            0xB0, 2, 0, 3,
        ];
        int refused = 0;
        Gen.Select(Mutations(stream), Gen.Int[1, 400].Array[1, 4]).Sample((mutated, chunks) =>
        {
            refused += Refusals(() => Read(mutated, chunks));
        }, iter: 5000, threads: 1);
        Assert.That(refused, Is.InRange(1, 4999));
    }

    [Test]
    public void Mutated_replies_are_parsed_or_refused_and_never_crash_the_parsers()
    {
        string[] values = ["null", "1", "-1", "1e99", "\"\"", "\"\\ud800\"", "[]", "[null]", "{}", "true"];
        Gen<byte[]> retyped = Gen.Select(Gen.OneOf(Replies), Gen.Int[0, 99], Gen.OneOf(values), Retype);
        int refused = 0;
        Gen.OneOf([retyped, .. Replies.Select(reply => Mutations(Encoding.UTF8.GetBytes(reply)))]).Sample(json =>
        {
            refused += Refusals(() => WireJson.Read(json, WireJson.Default.ReplyHeader, "reply"));
            Refusals(() => WireJson.Read(json, WireJson.Default.MeReply, "reply"));
            Refusals(() => PresenceWire.Parse(json));
            Refusals(() => HistoryPage.Parse(json).ForEach(message => _ = message.Time));
        }, iter: 5000, threads: 1);
        Assert.That(refused, Is.InRange(1, 4999));
    }

    private static byte[] Retype(string reply, int field, string value)
    {
        int[] colons = [.. Enumerable.Range(0, reply.Length).Where(i => reply[i] == ':')];
        return Encoding.UTF8.GetBytes(reply.Insert(colons[field % colons.Length] + 1, $"{value},\"old\":"));
    }

    private static Gen<byte[]> Mutations(byte[] original) =>
        Gen.Select(Gen.Int[0, original.Length - 1], Gen.Byte).Array[1, 3].Select(changes =>
        {
            byte[] mutated = [.. original];
            foreach ((int index, byte value) in changes)
                mutated[index] = value;
            return mutated;
        });

    private static int Refusals(Action parse)
    {
        try
        {
            parse();
            return 0;
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Protocol)
        {
            return 1;
        }
    }

    private static List<string> Read(byte[] stream, int[] chunks)
    {
        var reader = new FrameReader(66_000);
        List<string> payloads = [];
        for (int at = 0, turn = 0; at < stream.Length; turn++)
        {
            ArraySegment<byte> space = reader.GetSpace();
            int count = Math.Min(Math.Min(chunks[turn % chunks.Length], space.Count), stream.Length - at);
            if (count == 0)
                throw new InvalidOperationException("The reader offered no room.");
            stream.AsSpan(at, count).CopyTo(space);
            reader.Advance(count);
            at += count;
            while (reader.TryRead(out Frame frame))
            {
                if (frame.Header >> 4 != WirePacket.Publish)
                {
                    PacketCodec.Decode(frame);
                    continue;
                }
                frame.SplitPublish(out _, out ReadOnlySpan<byte> payload);
                payloads.Add(Encoding.UTF8.GetString(payload));
            }
        }
        return payloads;
    }
}
