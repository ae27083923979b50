using System.Text.Json.Serialization.Metadata;
using Emitter;

namespace HandlerForms;

/// <summary>Each form gets a channel of its own, named c. Each handler must end up in <see cref="Note"/>.</summary>
internal sealed class Forms(EmitterClient client, ChannelKey key)
{
    private static readonly JsonTypeInfo<Reading> Json = ReadingJson.Default.Reading;

    private TaskCompletionSource _called = new();

    public int Checked { get; private set; }

    public Task SubscribeAsync() => CheckAsync(
        PublishAsync,
        c => client.SubscribeAsync(key, c, m => Note(m)),
        c => client.SubscribeAsync(key, c, m => { Note(m); }),
        c => client.SubscribeAsync(key, c, (Message m) => Note(m)),
        c => client.SubscribeAsync(key, c, m => Echo(m)),
        c => client.SubscribeAsync(key, c, m => NoteAsync(m)),
        c => client.SubscribeAsync(key, c, m => { return NoteAsync(m); }),
        c => client.SubscribeAsync(key, c, m => NoteInTaskAsync(m)),
        c => client.SubscribeAsync(key, c, m => EchoInTaskAsync(m)),
        c => client.SubscribeAsync(key, c, async m => await NoteAsync(m)),
        c => client.SubscribeAsync(key, c, async m => { await NoteInTaskAsync(m); }),
        c => client.SubscribeAsync(key, c, async (Message m) => await NoteAsync(m)),
        c => client.SubscribeAsync(key, c, async m => await EchoInTaskAsync(m)),
        c => client.SubscribeAsync(key, c, delegate (Message m) { Note(m); }),
        c => client.SubscribeAsync(key, c, delegate { Note(c); }),
        c => client.SubscribeAsync(key, c, async delegate { await NoteAsync(c); }),
        c => client.SubscribeAsync(key, c, Note),
        c => client.SubscribeAsync(key, c, NoteAsync),
        c => client.SubscribeAsync(key, c, new Action<Message>(Note)),
        c => client.SubscribeAsync(key, c, new Func<Message, ValueTask>(NoteAsync)),
        c => client.SubscribeAsync(key, c, Note, null, default),
        c => client.SubscribeAsync(key, c, async m => await NoteAsync(m), new() { Last = 0 }, CancellationToken.None),
        c => client.SubscribeAsync(key: key, channel: c, handler: Note, options: null, cancellationToken: default));

    public Task SubscribeJsonAsync() => CheckAsync(
        PublishAsync,
        c => client.SubscribeJsonAsync<Reading>(key, c, m => Note(m)),
        c => client.SubscribeJsonAsync<Reading>(key, c, m => NoteAsync(m)),
        c => client.SubscribeJsonAsync<Reading>(key, c, m => NoteInTaskAsync(m)),
        c => client.SubscribeJsonAsync<Reading>(key, c, async m => await NoteAsync(m)),
        c => client.SubscribeJsonAsync<Reading>(key, c, Note),
        c => client.SubscribeJsonAsync<Reading>(key, c, NoteAsync),
        c => client.SubscribeJsonAsync(key, c, (Message<Reading> m) => Note(m)),
        c => client.SubscribeJsonAsync(key, c, async (Message<Reading> m) => await NoteAsync(m)),
        c => client.SubscribeJsonAsync(key, c, m => Note(m), Json),
        c => client.SubscribeJsonAsync(key, c, m => NoteAsync(m), Json),
        c => client.SubscribeJsonAsync(key, c, m => NoteInTaskAsync(m), Json),
        c => client.SubscribeJsonAsync(key, c, async m => await NoteAsync(m), Json),
        c => client.SubscribeJsonAsync(key, c, Note, Json),
        c => client.SubscribeJsonAsync(key, c, NoteAsync, Json),
        c => EmitterJsonExtensions.SubscribeJsonAsync(client, key, c, Note, Json));

    // A watch begins with a status, so its handler needs nothing more to be called.
    public Task PresenceAsync() => CheckAsync(
        _ => Task.CompletedTask,
        c => client.PresenceSubscribeAsync(key, c, e => Note(e)),
        c => client.PresenceSubscribeAsync(key, c, e => NoteAsync(e)),
        c => client.PresenceSubscribeAsync(key, c, e => NoteInTaskAsync(e)),
        c => client.PresenceSubscribeAsync(key, c, async e => await NoteAsync(e)),
        c => client.PresenceSubscribeAsync(key, c, delegate { Note(c); }),
        c => client.PresenceSubscribeAsync(key, c, async delegate { await NoteAsync(c); }),
        c => client.PresenceSubscribeAsync(key, c, Note),
        c => client.PresenceSubscribeAsync(key, c, NoteAsync));

    public Task LinkAsync() => CheckAsync(
        PublishAsync,
        c => client.CreateLinkAsync(key, c, m => Note(m)),
        c => client.CreateLinkAsync(key, c, m => NoteAsync(m)),
        c => client.CreateLinkAsync(key, c, m => NoteInTaskAsync(m)),
        c => client.CreateLinkAsync(key, c, async m => await NoteAsync(m)),
        c => client.CreateLinkAsync(key, c, delegate { Note(c); }),
        c => client.CreateLinkAsync(key, c, async delegate { await NoteAsync(c); }),
        c => client.CreateLinkAsync(key, c, Note),
        c => client.CreateLinkAsync(key, c, NoteAsync));

    public Task RespondAsync() => CheckAsync(
        RequestAsync,
        c => client.RespondAsync(key, c, m => Echo(m.Payload)),
        c => client.RespondAsync(key, c, m => Echo(m.Payload.ToArray())),
        c => client.RespondAsync(key, c, m => EchoAsync(m.Payload)),
        c => client.RespondAsync(key, c, async m => await EchoAsync(m.Payload)),
        c => client.RespondAsync(key, c, async m => await EchoInTaskAsync(m.Payload.ToArray())),
        c => client.RespondAsync(key, c, PayloadOf),
        c => client.RespondAsync(key, c, PayloadOfAsync));

    public Task RespondJsonAsync() => CheckAsync(
        RequestAsync,
        c => client.RespondJsonAsync<Reading, Reading>(key, c, m => Echo(m.Value)),
        c => client.RespondJsonAsync<Reading, Reading>(key, c, m => EchoAsync(m.Value)),
        c => client.RespondJsonAsync<Reading, Reading>(key, c, async m => await EchoAsync(m.Value)),
        c => client.RespondJsonAsync(key, c, (Message<Reading> m) => Echo(m.Value)),
        c => client.RespondJsonAsync(key, c, (Message<Reading> m) => EchoAsync(m.Value)),
        c => client.RespondJsonAsync(key, c, async (Message<Reading> m) => await EchoAsync(m.Value)),
        c => client.RespondJsonAsync(key, c, m => EchoAsync(m.Value), Json, Json),
        c => client.RespondJsonAsync(key, c, async m => await EchoAsync(m.Value), Json, Json));

    private async Task CheckAsync(Func<string, Task> provoke, params Func<string, Task>[] forms)
    {
        foreach (Func<string, Task> subscribe in forms)
        {
            string channel = $"form-{++Checked}";
            _called = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            await subscribe(channel);
            await provoke(channel);
            if (await Task.WhenAny(_called.Task, Task.Delay(TimeSpan.FromSeconds(30))) != _called.Task)
                throw new TimeoutException($"The handler of form {Checked} was not called.");
        }
    }

    private Task PublishAsync(string channel) => client.PublishJsonAsync(key, channel, new Reading(21.5)).AsTask();

    private async Task RequestAsync(string channel)
    {
        var request = new Reading(21.5);
        Reading reply = await client.RequestJsonAsync<Reading, Reading>(key, channel, request);
        if (reply != request)
            throw new InvalidOperationException($"Form {Checked} answered {reply}.");
    }

    private void Note(object item) => _called.TrySetResult();

    private async ValueTask NoteAsync(object item) => await EchoAsync(item);

    private async Task NoteInTaskAsync(object item) => await EchoAsync(item);

    private T Echo<T>(T item)
        where T : notnull
    {
        Note(item);
        return item;
    }

    private async ValueTask<T> EchoAsync<T>(T item)
        where T : notnull
    {
        await Task.Yield();
        return Echo(item);
    }

    private Task<T> EchoInTaskAsync<T>(T item)
        where T : notnull => EchoAsync(item).AsTask();

    private ReadOnlyMemory<byte> PayloadOf(Message request) => Echo(request.Payload);

    private ValueTask<ReadOnlyMemory<byte>> PayloadOfAsync(Message request) => EchoAsync(request.Payload);
}
