namespace Emitter.History;

/// <summary>
/// A place in the store, just after one message. The default is before all. Within its own second it says nothing
/// of other origins, since their ids have no order with it.
/// </summary>
internal readonly record struct StoreMark(long Second, uint Origin, long Counter)
{
    /// <summary>With no message, the place before all.</summary>
    public static StoreMark After(StoredId? id) => id is null ? default : new(id.Second, id.Origin, id.Counter);

    public static StoreMark StartOf(long second) => new(second, 0, -1);

    public static StoreMark Later(StoreMark left, StoreMark right) =>
        (right.Second, right.Counter).CompareTo((left.Second, left.Counter)) > 0 ? right : left;

    /// <summary>Whether a message is surely at or before this place.</summary>
    public bool Covers(StoredId id) =>
        id.Second < Second || (id.Second == Second && id.Origin == Origin && id.Counter <= Counter);

    /// <summary>Whether a message is surely after this place.</summary>
    public bool Precedes(StoredId id) =>
        id.Second > Second || (id.Second == Second && id.Origin == Origin && id.Counter > Counter);
}
