using System.Security.Cryptography;
using Emitter.Testing.Wire;

namespace Emitter.Testing.Routing;

/// <summary>A connection as others see it. It outlives the connection where a collision left a subscription behind.</summary>
internal sealed class Member(PacedWriter writer)
{
    public string Id { get; } = RandomNumberGenerator.GetString("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", 26);

    public string? Username { get; set; }

    /// <summary>Null once the connection has ended.</summary>
    public PacedWriter? Writer { get; set; } = writer;
}
