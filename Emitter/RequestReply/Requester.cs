using System.Collections.Concurrent;
using System.Globalization;
using System.Security.Cryptography;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Publishing;
using Emitter.Subscribing;

namespace Emitter.RequestReply;

/// <summary>
/// Makes requests of other clients. Each key and channel gets one inbox subscription, kept while it is in use or
/// recent.
/// </summary>
internal sealed class Requester(BrokerConnection connection, Publisher publisher, Subscriber subscriber)
{
    private const int MaxIdleInboxes = 256;
    private const int MaxPending = 100_000;
    private const int MaxInboxDraws = 3;
    private const int MaxErrorLength = 1000;

    private static readonly SubscribeOptions LiveOnly = new() { Last = 0 };

    private readonly Lock _lock = new();
    private readonly Dictionary<(ChannelKey Key, string Channel), Inbox> _inboxes = [];
    private readonly ConcurrentDictionary<long, TaskCompletionSource<Message>> _pending =
        new(concurrencyLevel: 1, capacity: 7);
    private long _lastNumber;

    public async Task<Message> RequestAsync(
        ChannelKey key,
        string channel,
        ReadOnlyMemory<byte> payload,
        RequestOptions? options,
        CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        string name = ChannelName.Concrete(channel);
        connection.CheckSize(payload.Length, nameof(payload));
        TimeSpan timeout = options?.Timeout ?? connection.Settings.OperationTimeout;
        Durations.Positive(timeout, "Timeout", nameof(options));
        if (_pending.Count >= MaxPending)
        {
            string message = $"{MaxPending} requests are awaiting their answers already. Nothing was sent.";
            throw new EmitterException(EmitterErrorKind.QueueFull, message) { Channel = name };
        }

        byte[] body = payload.ToArray();
        using var deadline = new CancellationTokenSource(timeout, connection.Settings.Time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, deadline.Token);
        long number = Interlocked.Increment(ref _lastNumber);
        var answer = new TaskCompletionSource<Message>(TaskCreationOptions.RunContinuationsAsynchronously);
        _pending[number] = answer;
        Inbox inbox = Borrow(key, name);
        bool mayHaveBeenSent = false;
        try
        {
            // On a cluster this lasts until the other nodes have had time to hear of the inbox.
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
            string fate = mayHaveBeenSent
                ? "It may have been handled; check that a responder is connected."
                : "Nothing was sent.";
            string message = $"The request on '{name}' got no answer within {timeout.Describe()}. {fate}";
            throw new EmitterException(EmitterErrorKind.Timeout, message)
            {
                Channel = name,
                MayHaveBeenSent = mayHaveBeenSent,
            };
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
        const string Reason = "The client was disposed before the request was answered.";
        foreach (TaskCompletionSource<Message> answer in _pending.Values)
        {
            var error = new EmitterException(EmitterErrorKind.NotConnected, Reason) { MayHaveBeenSent = true };
            answer.TrySetException(error);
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
            {
                inbox = new Inbox(Task.Run(() => OpenAsync(key, channel)));
                _inboxes[(key, channel)] = inbox;
            }
            inbox.Users++;
            inbox.LastUsed = Interlocked.Read(ref _lastNumber);
            return inbox;
        }
    }

    private void GiveBack(Inbox inbox)
    {
        List<Inbox> evicted = [];
        lock (_lock)
        {
            inbox.Users--;
            if (inbox.Users > 0 || _inboxes.Count <= MaxIdleInboxes)
                return;
            var newestFirst = _inboxes
                .Where(pair => pair.Value.Users == 0)
                .OrderByDescending(pair => pair.Value.LastUsed);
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
                Subscription subscription = await subscriber
                    .SubscribeAsync(key, $"{prefix}#/", handler, LiveOnly, CancellationToken.None, isInternal: true)
                    .ConfigureAwait(false);
                return (name, subscription);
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
        if (slash < 0
            || !long.TryParse(rest[..slash], NumberStyles.None, CultureInfo.InvariantCulture, out long number)
            || !_pending.TryGetValue(number, out TaskCompletionSource<Message>? answer))
        {
            return;
        }

        if (rest[(slash + 1)..] is RequestChannels.Error)
        {
            string reason = string.Concat(reply.Text.Take(MaxErrorLength));
            string message = $"The responder on '{channel}' failed: {reason}";
            answer.TrySetException(new EmitterException(EmitterErrorKind.ResponderFailed, message)
            {
                Channel = channel,
                MayHaveBeenSent = true,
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

        public bool HasEnded => Opening.IsCompletedSuccessfully
            ? Opening.Result.Subscription.Completion.IsCompleted
            : Opening.IsCompleted;

        public async Task CloseAsync()
        {
            (_, Subscription subscription) = await Opening.ConfigureAwait(false);
            await subscription.DisposeAsync().ConfigureAwait(false);
        }
    }
}
