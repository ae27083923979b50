namespace Emitter;

/// <summary>A connection, as presence shows it.</summary>
/// <param name="Id">The connection's id, new at each reconnect.</param>
/// <param name="Username">The name that it gave itself, if any. The broker does not check it.</param>
public sealed record PresenceMember(string Id, string? Username);
