using System.Text;
using Emitter.Links;

namespace Emitter;

/// <summary>
/// A short name that stands for a key, a channel and options, which saves some 40 bytes a message. It is restored after a reconnect.
/// The broker does not check the key when a link is made, so a bad one throws from the first publish.
/// </summary>
public sealed class ChannelLink : IAsyncDisposable
{
    private readonly Link _link;
    private readonly Subscription? _subscription;

    internal ChannelLink(Link link, Subscription? subscription) => (_link, _subscription) = (link, subscription);

    /// <summary>The name that goes on the wire.</summary>
    public string Name => _link.Name;

    /// <summary>The channel, with its final slash.</summary>
    public string Channel => _link.Channel;

    /// <summary>Publishes bytes. They are copied before the call returns.</summary>
    public ValueTask PublishAsync(ReadOnlyMemory<byte> payload, CancellationToken cancellationToken = default) =>
        _link.PublishAsync(payload, cancellationToken);

    /// <summary>Publishes text as UTF-8.</summary>
    public ValueTask PublishAsync(string text, CancellationToken cancellationToken = default) =>
        _link.PublishAsync(Encoding.UTF8.GetBytes(text), cancellationToken);

    /// <summary>Frees the name and unsubscribes the link's handler. Messages already published still go out.</summary>
    public ValueTask DisposeAsync()
    {
        _link.Retire();
        return _subscription?.DisposeAsync() ?? default;
    }
}
