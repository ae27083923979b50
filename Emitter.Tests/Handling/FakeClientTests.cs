using System.Reflection;
using System.Text;
using NSubstitute;

namespace Emitter.Tests.Handling;

[Parallelizable(ParallelScope.All)]
public class FakeClientTests
{
    private const BindingFlags Own = BindingFlags.Public | BindingFlags.Instance | BindingFlags.DeclaredOnly;

    private static readonly ChannelKey Key = new string('A', 32);

    [Test]
    public void The_interface_has_every_call_property_and_event_of_the_client()
    {
        IEnumerable<MethodInfo> implementing = typeof(EmitterClient).GetInterfaces()
            .SelectMany(contract => typeof(EmitterClient).GetInterfaceMap(contract).TargetMethods);

        Assert.That(typeof(EmitterClient).GetMethods(Own).Except(implementing), Is.Empty);
    }

    [Test]
    public void Whatever_a_call_returns_has_a_public_constructor()
    {
        static IEnumerable<Type> WithArguments(Type type) =>
            type.GenericTypeArguments.SelectMany(WithArguments).Append(type);

        List<Type> returned = [.. typeof(IEmitterClient).GetMethods()
            .SelectMany(method => WithArguments(method.ReturnType))
            .Where(type => type.IsClass && !type.IsGenericParameter)
            .Where(type => type.Assembly == typeof(EmitterClient).Assembly)];

        Assert.That(returned, Does.Contain(typeof(StoredMessage)));
        Assert.That(returned.Where(type => type.GetConstructors().Length == 0), Is.Empty);
    }

    [Test]
    public async Task A_fake_sees_json_calls_as_the_plain_calls_beneath_them()
    {
        IEmitterClient client = Substitute.For<IEmitterClient>();
        Func<Message, CancellationToken, ValueTask> deliver = null;
        var subscription = new Subscription("in");
        client.SubscribeAsync(Key, "in", Arg.Do<Func<Message, CancellationToken, ValueTask>>(given => deliver = given))
            .Returns(subscription);

        Subscription returned = await client.SubscribeJsonAsync<int>(
            Key, "in", (message, token) => client.PublishJsonAsync(Key, "out", message.Value + 1, null, token));
        await deliver(new Message("in/", "41"u8.ToArray()), CancellationToken.None);
        await returned.DrainAsync();

        await client.Received().PublishAsync(
            Key, "out", Arg.Is<ReadOnlyMemory<byte>>(payload => Encoding.UTF8.GetString(payload.ToArray()) == "42"));
        Assert.That((subscription.Channel, subscription.Completion.IsCompleted), Is.EqualTo(("in/", true)));
    }

    [Test]
    public async Task A_fake_can_return_a_stream_and_stored_messages()
    {
        IEmitterClient client = Substitute.For<IEmitterClient>();
        StoredMessage[] messages = [new("a/", "7"u8.ToArray(), "id-1", DateTimeOffset.UnixEpoch)];
        var stream = new Subscription<Message>("a", messages.ToAsyncEnumerable());
        client.SubscribeAsync(Key, "a").Returns(stream);
        client.GetHistoryAsync(Key, "a").Returns(messages.ToAsyncEnumerable());

        List<Message<int>> values = await (await client.SubscribeJsonAsync<int>(Key, "a")).ToListAsync();
        StoredMessage stored = await client.GetHistoryAsync(Key, "a").SingleAsync();

        Assert.That(values, Is.EqualTo([new Message<int>("a/", 7)]));
        Assert.That(stream.Completion.IsCompleted, Is.True);
        Assert.That((stored.Id, stored.Time), Is.EqualTo(("id-1", DateTimeOffset.UnixEpoch)));
    }

    [Test]
    public async Task Rosters_and_links_work_without_a_client()
    {
        var alice = new PresenceMember("1", "alice");
        List<string> published = [];
        var room = new PresenceRoster("room", [alice]);
        await using var devices = new SubchannelRoster("devices", ["d1", "d2"]);
        await using var link = new ChannelLink("a", "room", (payload, _) =>
        {
            published.Add(Encoding.UTF8.GetString(payload.Span));
            return default;
        });

        await link.PublishAsync("hello");
        await room.DisposeAsync();

        Assert.That(published, Is.EqualTo(["hello"]));
        Assert.That(room.Members, Is.EqualTo([alice]));
        Assert.That((room.Channel, room.IsComplete, room.Completion.IsCompleted), Is.EqualTo(("room/", true, true)));
        Assert.That(devices.Online, Is.EqualTo(["d1", "d2"]));
    }
}
