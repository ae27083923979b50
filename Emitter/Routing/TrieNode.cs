using Emitter.Protocol;

namespace Emitter.Routing;

/// <summary>
/// One level of a filter, under its parent. Readers may look at it while the trie's one writer changes it.
/// </summary>
internal sealed class TrieNode<T>(TrieNode<T>? parent, ReadOnlyMemory<char> level, int hash)
{
    public volatile T[] Values = [];
    public volatile TrieNode<T>? AnyLevel;
    public volatile TrieNode<T>? AllBelow;
    public volatile int Children;

    public TrieNode<T>? Parent => parent;

    public ReadOnlyMemory<char> Level => level;

    /// <summary>Of the whole path to it.</summary>
    public int Hash => hash;

    public int HashOfChild(ReadOnlySpan<char> child) => (int)Fingerprint.Hash(child, (ulong)hash);
}
