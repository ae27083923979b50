namespace Emitter.Testing.Storage;

/// <summary>What a search of one store found.</summary>
/// <param name="Entries">The matches, newest first.</param>
/// <param name="Cost">How long the real broker would have taken to walk over the same entries.</param>
internal sealed record SearchResult(List<StoredEntry> Entries, TimeSpan Cost);
