using System.ComponentModel;
using Emitter.Protocol;

namespace Emitter;

/// <summary>A key that opens channels, or a master key. It converts from a string and never prints itself.</summary>
[TypeConverter(typeof(ChannelKeyConverter))]
public readonly struct ChannelKey : IEquatable<ChannelKey>
{
    private readonly object? _value;

    /// <summary>
    /// Wraps a key's text, ignoring white space, quotes and a byte-order mark around it. Its form is checked when it
    /// is used.
    /// </summary>
    public ChannelKey(string text) => _value = KeyText.Trim(text);

    private ChannelKey(KeySource source) => _value = source;

    /// <summary>Whether this key came from <see cref="FromProvider"/>.</summary>
    public bool IsRenewable => _value is KeySource;

    internal string? FixedText => _value as string;

    internal KeySource? Source => _value as KeySource;

    /// <summary>Wraps a key's text.</summary>
    public static implicit operator ChannelKey(string text) => new(text);

    /// <summary>Whether two keys have the same text, or came from the same <see cref="FromProvider"/> call.</summary>
    public static bool operator ==(ChannelKey left, ChannelKey right) => left.Equals(right);

    /// <summary>Whether two keys differ.</summary>
    public static bool operator !=(ChannelKey left, ChannelKey right) => !left.Equals(right);

    /// <summary>
    /// A key that is renewed. The provider is asked at first use, after the broker refuses the key and at each
    /// reconnect, one call at a time. The refused operation is retried once. Create the key once and reuse it.
    /// </summary>
    public static ChannelKey FromProvider(Func<CancellationToken, ValueTask<ChannelKey>> provider)
    {
        ArgumentNullException.ThrowIfNull(provider);
        return new ChannelKey(new KeySource(provider));
    }

    /// <summary>The key's text; for a renewable key, the provider's latest answer.</summary>
    /// <exception cref="InvalidOperationException">The key is empty, or its provider was never asked.</exception>
    public string Reveal() => FixedText ?? Source?.Current
        ?? throw new InvalidOperationException(
            IsRenewable ? "This key's provider has not been asked yet." : "This key is empty.");

    /// <summary>A placeholder that is safe to log.</summary>
    public override string ToString() => KeyText.Placeholder;

    /// <inheritdoc/>
    public bool Equals(ChannelKey other) => Equals(_value, other._value);

    /// <inheritdoc/>
    public override bool Equals(object? obj) => obj is ChannelKey other && Equals(other);

    /// <inheritdoc/>
    public override int GetHashCode() => _value?.GetHashCode() ?? 0;
}
