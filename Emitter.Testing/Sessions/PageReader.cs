using System.Runtime.InteropServices;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Sessions;

/// <summary>Puts together the page of stored messages that a replay or a history request gets.</summary>
internal static class PageReader
{
    /// <summary>
    /// Lines up this node's results and then its peers', sorts them by the second alone, and keeps as many from the
    /// end as were asked for. So the oldest second of a page can be cut anywhere.
    /// </summary>
    public static async ValueTask<List<StoredEntry>> ReadAsync(Session session, StoreQuery query)
    {
        BrokerCore broker = session.Broker;
        SearchResult own = broker.Store.Search(query);
        await session.Work.SpendAsync(own.Cost).ConfigureAwait(false);
        List<StoredEntry> lineUp = own.Entries;
        if (broker.Peers is { } peers)
        {
            SearchResult[] answers = await peers.SearchAsync(query, session.Ending).ConfigureAwait(false);
            TimeSpan slowest = answers.Select(answer => answer.Cost).DefaultIfEmpty().Max();
            await session.Work.SpendAsync(slowest).ConfigureAwait(false);
            lineUp.AddRange(answers.SelectMany(answer => answer.Entries));
        }

        // The real sort is not stable, but leaves a line-up of one second alone, which decides whose results are cut.
        bool keepsOrder = broker.Peers is not null && lineUp.TrueForAll(entry => entry.Second == lineUp[0].Second);
        if (!keepsOrder)
            Random.Shared.Shuffle(CollectionsMarshal.AsSpan(lineUp));
        int wanted = (int)Math.Min(query.Topic.Last, lineUp.Count);
        return [.. lineUp.OrderBy(entry => entry.Second).TakeLast(wanted)];
    }
}
