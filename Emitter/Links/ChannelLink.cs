using System.Text;
using Emitter.Links;

namespace Emitter;

/// <summary>
/// A short name that stands for a key, a channel and options, which saves some 40 bytes a message. It is restored
/// after a reconnect. The broker does not check the key when a link is made, so a bad one throws from the first
/// publish.
/// </summary>
public sealed class ChannelLink : IAsyncDisposable
{
    private readonly Func<ReadOnlyMemory<byte>, CancellationToken, ValueTask> _publish;
    private readonly Link? _link;
    private readonly Subscription? _subscription;

    /// <summary>Creates a link that belongs to no client, for a test to return from a fake one.</summary>
    /// <param name="name">Its name.</param>
    /// <param name="channel">Its channel.</param>
    /// <param name="publish">Is given each payload that is published through it.</param>
    public ChannelLink(string name, string channel, Func<ReadOnlyMemory<byte>, CancellationToken, ValueTask> publish)
    {
        ArgumentNullException.ThrowIfNull(name);
        ArgumentNullException.ThrowIfNull(channel);
        ArgumentNullException.ThrowIfNull(publish);
        Name = name;
        Channel = channel.EndsWith('/') ? channel : channel + "/";
        _publish = publish;
    }

    internal ChannelLink(Link link, Subscription? subscription)
        : this(link.Name, link.Channel, link.PublishAsync)
    {
        _link = link;
        _subscription = subscription;
    }

    /// <summary>The name that goes on the wire.</summary>
    public string Name { get; }

    /// <summary>The channel, with its final slash.</summary>
    public string Channel { get; }

    /// <summary>Publishes bytes. They are copied before the call returns.</summary>
    public ValueTask PublishAsync(ReadOnlyMemory<byte> payload, CancellationToken cancellationToken = default) =>
        _publish(payload, cancellationToken);

    /// <summary>Publishes text as UTF-8.</summary>
    public ValueTask PublishAsync(string text, CancellationToken cancellationToken = default) =>
        _publish(Encoding.UTF8.GetBytes(text), cancellationToken);

    /// <summary>Frees the name and unsubscribes the link's handler. Messages already published still go out.</summary>
    public ValueTask DisposeAsync()
    {
        _link?.Retire();
        return _subscription?.DisposeAsync() ?? default;
    }
}
