using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Publishing;
using Emitter.Sending;
using Emitter.Subscribing;

namespace Emitter.Links;

/// <summary>Hands out link names, and restores the links after a reconnect.</summary>
internal sealed class LinkTable(
    BrokerConnection connection, Dispatcher dispatcher, Publisher publisher, Subscriber subscriber)
{
    private const string Alphabet = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Link> _links = [];

    // The two-character names first: the application is likelier to choose a single letter for itself.
    private static IEnumerable<string> Names => Alphabet.Reverse()
        .SelectMany(first => Alphabet.Select(second => $"{first}{second}"))
        .Concat(Alphabet.Select(only => $"{only}"));

    public async Task<ChannelLink> CreateAsync(
        ChannelKey key, string channel, Handler<Message>? handler, LinkOptions options,
        CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        string name = ChannelName.Concrete(channel);
        if (options.Name is { } given && (given.Length is < 1 or > 2 || !given.All(char.IsAsciiLetterOrDigit)))
            throw new ArgumentException("A link's name is one or two ASCII letters or digits.", nameof(options));

        if (options.Name is not null)
            await WaitUntilFreeAsync(options.Name, name, cancellationToken).ConfigureAwait(false);

        Link link = Reserve(key, name, options);
        try
        {
            await link.BindAsync(null, cancellationToken).ConfigureAwait(false);
            if (handler is null)
                return new ChannelLink(link, null);

            // An ordinary subscribe, because the link's own would fail in silence.
            Subscription subscription = await subscriber
                .SubscribeAsync(key, name, handler, SubscribeOptions.Default, cancellationToken)
                .ConfigureAwait(false);
            return new ChannelLink(link, subscription);
        }
        catch
        {
            link.Retire();
            throw;
        }
    }

    public Task SettleAsync()
    {
        lock (_lock)
            return Task.WhenAll(_links.Values.Select(link => link.SettleAsync()));
    }

    public Task RestoreAsync(SessionId session)
    {
        List<Link> links;
        lock (_lock)
        {
            ForgetFreed();
            links = [.. _links.Values];
        }
        return Task.WhenAll(links.Select(async link =>
        {
            try
            {
                await link.RestoreAsync(session).ConfigureAwait(false);
            }
            catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused)
            {
                dispatcher.Report(error);
            }
        }));
    }

    // A name that was just given up may still be in queued messages.
    private async Task WaitUntilFreeAsync(string name, string channel, CancellationToken cancellationToken)
    {
        Link? previous;
        lock (_lock)
            previous = _links.GetValueOrDefault(name);
        if (previous is not { IsRetired: true })
            return;

        ConnectionSettings settings = connection.Settings;
        bool isFree = await previous.Freed
            .EndsWithinAsync(settings.OperationTimeout, settings.Time, cancellationToken)
            .ConfigureAwait(false);
        if (!isFree)
        {
            string message = $"The link name '{name}' is still in use by queued messages.";
            throw new EmitterException(EmitterErrorKind.Timeout, message) { Channel = channel };
        }
    }

    private Link Reserve(ChannelKey key, string channel, LinkOptions options)
    {
        lock (_lock)
        {
            ForgetFreed();
            string? name = options.Name ?? Names.FirstOrDefault(free => !_links.ContainsKey(free));
            if (name is null)
            {
                string message = $"All {_links.Count} link names are in use. Dispose a link.";
                throw new EmitterException(EmitterErrorKind.QueueFull, message) { Channel = channel };
            }
            if (_links.TryGetValue(name, out Link? taken))
            {
                throw new ArgumentException(
                    $"The link name '{name}' already stands for '{taken.Channel}'. "
                    + "Dispose that link, or leave the name unset.",
                    nameof(options));
            }

            var link = new Link(name, key, channel, options.Publish, connection, publisher);
            _links[name] = link;
            return link;
        }
    }

    private void ForgetFreed()
    {
        foreach (Link link in _links.Values.Where(link => link.Freed.IsCompleted).ToList())
            _links.Remove(link.Name);
    }
}
