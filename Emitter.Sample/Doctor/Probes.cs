using System.Diagnostics;
using System.Security.Cryptography;

namespace Emitter.Sample.Doctor;

/// <summary>Small experiments on one connection. Each answers one question about the broker or a key.</summary>
internal sealed class Probes(EmitterClient client, CancellationToken cancellationToken)
{
    private const string Payload = "emitter-client doctor";

    private static readonly TimeSpan Lifetime = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan KeyLifetime = TimeSpan.FromMinutes(10);
    private static readonly TimeSpan SlowStatus = TimeSpan.FromMilliseconds(900);
    private static readonly TimeSpan TimeToCross = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan RepeatDelay = TimeSpan.FromMilliseconds(100);

    private static readonly SubscribeOptions LiveOnly = new() { Last = 0 };
    private static readonly PublishOptions Confirmed = new() { Delivery = Delivery.AtLeastOnce };

    /// <summary>A channel that nobody else uses. The parent is empty, or ends in a slash.</summary>
    public static string NewChannel(string parent) =>
        $"{parent}doctor-{RandomNumberGenerator.GetHexString(12, lowercase: true)}/";

    /// <summary>Releases before v3.1 have no history request, and say so whatever the key.</summary>
    public async Task<string> ReleaseAsync(ChannelKey key)
    {
        if (await MayLoadAsync(key, NewChannel("")) is null)
            return "v3.0";
        ConnectionInfo connection = await client.GetConnectionInfoAsync(cancellationToken);
        return connection.ReplyHadStatus ? "current" : "v3.1";
    }

    /// <summary>Null if the broker refuses. An extendable key gets one for a subchannel.</summary>
    public async Task<GeneratedKey?> MakeKeyAsync(ChannelKey parent, string target)
    {
        try
        {
            return await client.GenerateKeyAsync(parent, target, KeyFindings.Usual, KeyLifetime, cancellationToken);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused)
        {
            return null;
        }
    }

    public Task<bool> MayReadAsync(ChannelKey key, string channel) => IsAllowedAsync(async () =>
    {
        await using Subscription subscription = await client.SubscribeAsync(key, channel, LiveOnly, cancellationToken);
    });

    public Task<bool> MayWriteAsync(ChannelKey key, string channel) => IsAllowedAsync(() => SendAsync(key, channel));

    /// <summary>Null if this release has no history request.</summary>
    public async Task<bool?> MayLoadAsync(ChannelKey key, string channel)
    {
        try
        {
            return await IsAllowedAsync(() => HasHistoryAsync(key, channel));
        }
        catch (EmitterException error) when (error.Status == 404)
        {
            return null;
        }
        catch (EmitterException error) when (error.Kind is EmitterErrorKind.ReplyDropped or EmitterErrorKind.Incomplete)
        {
            return true;
        }
    }

    public Task<bool> MayWatchAsync(ChannelKey key, string channel) => IsAllowedAsync(async () =>
    {
        var changesOnly = new PresenceOptions { InitialStatus = false };
        await using Subscription watch =
            await client.PresenceSubscribeAsync(key, channel, changesOnly, cancellationToken);
    });

    /// <summary>Publishes with a ttl, and looks for the message with a key that may load it.</summary>
    public async Task<bool> IsStoredAsync(ChannelKey writer, ChannelKey reader, string ownChannel)
    {
        string channel = $"{ownChannel}stored/";
        await client.PublishAsync(writer, channel, Payload, Confirmed with { Ttl = Lifetime }, cancellationToken);
        try
        {
            return await HasHistoryAsync(reader, channel);
        }
        catch (EmitterException error) when (error.Status == 404)
        {
            // Without a history request, a subscription still begins with the last stored message.
            await using Subscription<Message> replay =
                await client.SubscribeAsync(reader, channel, cancellationToken: cancellationToken);
            await client.PublishAsync(writer, channel, "", Confirmed, cancellationToken);
            return (await FirstAsync(replay)).Text == Payload;
        }
    }

    /// <summary>Only the default matcher gives a subscriber the messages of a subchannel.</summary>
    public async Task<Matcher> MatcherByMessageAsync(ChannelKey key, string ownChannel)
    {
        string parent = $"{ownChannel}matcher/";
        await using Subscription<Message> subscription =
            await client.SubscribeAsync(key, parent, LiveOnly, cancellationToken);
        await SendAsync(key, $"{parent}below/");
        await SendAsync(key, parent);
        return (await FirstAsync(subscription)).Channel == parent ? Matcher.Mqtt : Matcher.Emitter;
    }

    /// <summary>For a key that cannot write: only the default matcher lists a subscriber on a subchannel.</summary>
    public async Task<Matcher> MatcherByPresenceAsync(ChannelKey key, string ownChannel)
    {
        string parent = $"{ownChannel}matcher/";
        string id = (await client.GetConnectionInfoAsync(cancellationToken)).Id;
        await using Subscription subscription = await client.SubscribeAsync(key, parent, LiveOnly, cancellationToken);
        PresenceEvent status = await client.PresenceStatusAsync(key, $"{parent}below/", cancellationToken);
        return status.Who.Any(member => member.Id == id) ? Matcher.Emitter : Matcher.Mqtt;
    }

    /// <summary>A node with peers takes a second over each status. A single slow one could be chance.</summary>
    public async Task<bool> IsClusterAsync(ChannelKey key, string ownChannel) =>
        await IsStatusSlowAsync(key, ownChannel) && await IsStatusSlowAsync(key, ownChannel);

    /// <summary>Whether a message that the other client publishes arrives here.</summary>
    public async Task<bool> HearsAsync(EmitterClient other, ChannelKey key, string ownChannel)
    {
        string channel = NewChannel(ownChannel);
        var heard = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        await using Subscription subscription =
            await client.SubscribeAsync(key, channel, _ => heard.TrySetResult(), LiveOnly, cancellationToken);

        // The other node takes a moment to learn of the subscription.
        var waited = Stopwatch.StartNew();
        while (!heard.Task.IsCompleted && waited.Elapsed < TimeToCross)
        {
            await other.PublishAsync(key, channel, Payload, Confirmed, cancellationToken);
            await Task.WhenAny(heard.Task, Task.Delay(RepeatDelay, cancellationToken));
        }
        return heard.Task.IsCompleted;
    }

    private static async Task<bool> IsAllowedAsync(Func<Task> call)
    {
        try
        {
            await call();
            return true;
        }
        catch (EmitterException error) when (error.Status is 401 or 403)
        {
            return false;
        }
    }

    private Task SendAsync(ChannelKey key, string channel) =>
        client.PublishAsync(key, channel, Payload, Confirmed, cancellationToken).AsTask();

    private Task<bool> HasHistoryAsync(ChannelKey key, string channel) =>
        client.GetHistoryAsync(key, channel, new HistoryOptions { Last = 1 }).AnyAsync(cancellationToken).AsTask();

    private async Task<bool> IsStatusSlowAsync(ChannelKey key, string channel)
    {
        var waited = Stopwatch.StartNew();
        await client.GetConnectionInfoAsync(cancellationToken);
        TimeSpan roundTrip = waited.Elapsed;
        waited.Restart();
        await client.PresenceStatusAsync(key, channel, cancellationToken);
        return waited.Elapsed >= SlowStatus && waited.Elapsed - roundTrip >= SlowStatus / 2;
    }

    private async Task<Message> FirstAsync(Subscription<Message> subscription)
    {
        try
        {
            Task<Message> first = subscription.FirstAsync(cancellationToken).AsTask();
            return await first.WaitAsync(client.Options.OperationTimeout, cancellationToken);
        }
        catch (TimeoutException)
        {
            throw new CommandException(
                $"The broker accepted a message on '{subscription.Channel}' and never sent it on.");
        }
    }
}
