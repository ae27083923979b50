using Emitter.Testing.Routing;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Cluster;

/// <summary>
/// Carries one node's subscription changes to one peer, late and not all of them. The peer takes in what is due when it
/// next needs it rather than on a timer, so that a busy machine cannot make the news later. Thread-safe.
/// </summary>
/// <param name="listener">The peer.</param>
/// <param name="wayBack">Carries what the peer then forwards.</param>
/// <param name="mesh">The settings and the time.</param>
/// <param name="random">Decides what is lost.</param>
internal sealed class NewsLink(BrokerCore listener, MessageLink wayBack, Mesh mesh, Random random)
{
    // A lost end hides a later lost start. At equal rates, repeated reconnects would leave nothing deaf.
    private const double ExposureOfAnEnd = 0.25;

    private readonly object _gate = new();
    private readonly Queue<News> _onTheWay = new();
    private readonly RemoteSubscriptions _subscriptions = new(listener.Subscriptions, wayBack.SendMessage);
    private readonly RemoteSubscriptions _watches = new(listener.Watches, wayBack.SendPresenceChange);

    /// <summary>For what existed before the two nodes met, which is neither late nor lost.</summary>
    public void TellNow(SubscriptionChange change)
    {
        lock (_gate)
            Apply(change);
    }

    public void Tell(SubscriptionChange change, double exposure)
    {
        lock (_gate)
        {
            if (!change.Began)
                exposure *= ExposureOfAnEnd;

            // Drawn for every change, so that timing does not shift which ones a seed loses.
            if (random.NextDouble() >= exposure * mesh.Options.BurstLoss)
                _onTheWay.Enqueue(new News(change, mesh.Now + mesh.Options.NewsDelay));
            ApplyDue();
        }
    }

    public void TakeIn()
    {
        lock (_gate)
            ApplyDue();
    }

    public void Close()
    {
        lock (_gate)
        {
            _onTheWay.Clear();
            _subscriptions.Clear();
            _watches.Clear();
        }
    }

    private void ApplyDue()
    {
        while (_onTheWay.TryPeek(out News news) && news.Due <= mesh.Now)
            Apply(_onTheWay.Dequeue().Change);
    }

    private void Apply(SubscriptionChange change)
    {
        RemoteSubscriptions believed = change.IsWatch ? _watches : _subscriptions;
        believed.Apply(change);
    }

    private readonly record struct News(SubscriptionChange Change, TimeSpan Due);
}
