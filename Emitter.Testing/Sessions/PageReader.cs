using System.Runtime.InteropServices;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Sessions;

/// <summary>Puts together the page of stored messages that a replay or a history request gets.</summary>
internal static class PageReader
{
    /// <summary>The oldest second comes first. Within a second the order is arbitrary.</summary>
    public static async ValueTask<List<StoredEntry>> ReadAsync(Session session, StoreQuery query)
    {
        SearchResult found = session.Broker.Store.Search(query);
        await session.Work.SpendAsync(found.Cost).ConfigureAwait(false);
        Random.Shared.Shuffle(CollectionsMarshal.AsSpan(found.Entries));
        return [.. found.Entries.OrderBy(entry => entry.Second)];
    }
}
