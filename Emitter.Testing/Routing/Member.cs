using System.Security.Cryptography;
using Emitter.Testing.Wire;

namespace Emitter.Testing.Routing;

/// <summary>
/// A holder of subscriptions: a connection, or another node. It outlives its connection where a collision left a
/// subscription behind.
/// </summary>
internal sealed class Member
{
    public string Id { get; } = RandomNumberGenerator.GetString("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", 26);

    public string? Username { get; set; }

    /// <summary>Null for another node, and once the connection has ended.</summary>
    public PacedWriter? Writer { get; set; }

    /// <summary>Set for another node only.</summary>
    public Action<Delivery>? Forward { get; init; }
}
