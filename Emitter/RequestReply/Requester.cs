using System.Collections.Concurrent;
using System.Globalization;
using System.Security.Cryptography;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Publishing;
using Emitter.Subscribing;

namespace Emitter.RequestReply;

/// <summary>Makes requests of other clients. Each key and channel gets one inbox subscription, kept while it is in use or recent.</summary>
internal sealed class Requester(BrokerConnection connection, Publisher publisher, Subscriber subscriber)
{
    private const int MaxIdleInboxes = 256;
    private const int MaxPending = 100_000;
    private const int MaxInboxDraws = 3;
    private const int MaxErrorLength = 1000;

    private static readonly SubscribeOptions LiveOnly = new() { Last = 0 };

    private readonly Lock _lock = new();
    private readonly Dictionary<(ChannelKey Key, string Channel), Inbox> _inboxes = [];
    private readonly ConcurrentDictionary<long, TaskCompletionSource<Message>> _pending = new(concurrencyLevel: 1, capacity: 7);
    private long _lastNumber;

    public async Task<Message> RequestAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, RequestOptions? options, CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        string name = ChannelName.Concrete(channel);
        connection.CheckSize(payload.Length, nameof(payload));
        TimeSpan timeout = Durations.Positive(options?.Timeout ?? connection.Settings.OperationTimeout, "Timeout", nameof(options));
        if (_pending.Count >= MaxPending)
        {
            throw new EmitterException(
                EmitterErrorKind.QueueFull, $"{MaxPending} requests are awaiting their answers already. Nothing was sent.")
            { Channel = name };
        }

        byte[] body = payload.ToArray();
        using var deadline = new CancellationTokenSource(timeout, connection.Settings.Time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, deadline.Token);
        long number = Interlocked.Increment(ref _lastNumber);
        TaskCompletionSource<Message> answer = _pending[number] = new(TaskCreationOptions.RunContinuationsAsynchronously);
        Inbox inbox = Borrow(key, name);
        bool mayHaveBeenSent = false;
        try
        {
            string inboxName = (await inbox.Opening.WaitAsync(either.Token).ConfigureAwait(false)).Name;
            mayHaveBeenSent = true;
            await connection.Keys.UseAsync(
                key,
                text => SendAsync(text, RequestChannels.RequestChannel(name, inboxName, number), body, either.Token),
                either.Token).ConfigureAwait(false);
            return await answer.Task.WaitAsync(either.Token).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (!cancellationToken.IsCancellationRequested)
        {
            throw new EmitterException(EmitterErrorKind.Timeout, $"The request on '{name}' got no answer within {timeout.Describe()}. "
                + (mayHaveBeenSent ? "It may have been handled; check that a responder is connected." : "Nothing was sent."))
            { Channel = name, MayHaveBeenSent = mayHaveBeenSent };
        }
        finally
        {
            _pending.TryRemove(number, out _);
            answer.Task.IgnoreFailure();
            GiveBack(inbox);
        }
    }

    public void Close()
    {
        foreach (TaskCompletionSource<Message> answer in _pending.Values)
        {
            answer.TrySetException(
                new EmitterException(
                    EmitterErrorKind.NotConnected, "The client was disposed before the request was answered.")
                { MayHaveBeenSent = true });
        }
    }

    // Never sent twice, and never after its timeout: a request is often a command.
    private async Task<bool> SendAsync(string key, string channel, byte[] body, CancellationToken cancellationToken)
    {
        await publisher.SendOnceAsync(key, channel, body, cancellationToken).ConfigureAwait(false);
        return true;
    }

    private Inbox Borrow(ChannelKey key, string channel)
    {
        lock (_lock)
        {
            if (!_inboxes.TryGetValue((key, channel), out Inbox? inbox) || inbox.HasEnded)
                _inboxes[(key, channel)] = inbox = new Inbox(Task.Run(() => OpenAsync(key, channel)));
            (inbox.Users, inbox.LastUsed) = (inbox.Users + 1, Interlocked.Read(ref _lastNumber));
            return inbox;
        }
    }

    private void GiveBack(Inbox inbox)
    {
        List<Inbox> evicted = [];
        lock (_lock)
        {
            if (--inbox.Users > 0 || _inboxes.Count <= MaxIdleInboxes)
                return;
            var newestFirst = _inboxes.Where(pair => pair.Value.Users == 0).OrderByDescending(pair => pair.Value.LastUsed);
            foreach (var idle in newestFirst.Skip(MaxIdleInboxes).ToList())
            {
                _inboxes.Remove(idle.Key);
                evicted.Add(idle.Value);
            }
        }
        evicted.ForEach(idle => idle.CloseAsync().IgnoreFailure());
    }

    private async Task<(string Name, Subscription Subscription)> OpenAsync(ChannelKey key, string channel)
    {
        for (int draw = 1; ; draw++)
        {
            string name = RandomNumberGenerator.GetHexString(16, lowercase: true);
            string prefix = RequestChannels.InboxPrefix(channel, name);
            try
            {
                Handler<Message> handler =
                    Handlers.From<Message>(reply => Complete(channel, reply.Channel.AsSpan(prefix.Length), reply));
                return (name, await subscriber.SubscribeAsync(
                    key, $"{prefix}#/", handler, LiveOnly, CancellationToken.None, isInternal: true).ConfigureAwait(false));
            }
            catch (ArgumentException) when (draw < MaxInboxDraws)
            {
                // The name's hash happened to collide with a subscription's.
            }
        }
    }

    private void Complete(string channel, ReadOnlySpan<char> rest, Message reply)
    {
        int slash = rest.IndexOf('/');
        if (slash < 0 || !long.TryParse(rest[..slash], NumberStyles.None, CultureInfo.InvariantCulture, out long number)
            || !_pending.TryGetValue(number, out var answer))
        {
            return;
        }

        if (rest[(slash + 1)..] is RequestChannels.Error)
        {
            string reason = string.Concat(reply.Text.Take(MaxErrorLength));
            answer.TrySetException(
                new EmitterException(
                    EmitterErrorKind.ResponderFailed, $"The responder on '{channel}' failed: {reason}")
                {
                    Channel = channel,
                    MayHaveBeenSent = true
                });
        }
        else if (slash == rest.Length - 1)
        {
            answer.TrySetResult(new Message(channel, reply.Payload));
        }
    }

    private sealed class Inbox
    {
        public Inbox(Task<(string Name, Subscription Subscription)> opening)
        {
            Opening = opening;
            opening.IgnoreFailure();
        }

        public Task<(string Name, Subscription Subscription)> Opening { get; }

        public int Users { get; set; }

        public long LastUsed { get; set; }

        public bool HasEnded => Opening.IsCompleted && (!Opening.IsCompletedSuccessfully || Opening.Result.Subscription.Completion.IsCompleted);

        public async Task CloseAsync() => await (await Opening.ConfigureAwait(false)).Subscription.DisposeAsync().ConfigureAwait(false);
    }
}
