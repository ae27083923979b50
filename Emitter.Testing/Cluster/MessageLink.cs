using System.Threading.Channels;
using Emitter.Testing.Routing;
using Emitter.Testing.Sessions;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Cluster;

/// <summary>
/// Carries messages, presence changes and store searches from one node to one peer, in order and in batches, until
/// either dies. Thread-safe.
/// </summary>
internal sealed class MessageLink
{
    private const long MaxWaitingBytes = 256L * 1024 * 1024;
    private const int ItemOverhead = 200;

    private readonly Channel<Item> _waiting = Channel.CreateUnbounded<Item>();
    private readonly BrokerCore _sender;
    private readonly BrokerCore _receiver;
    private readonly Fanout _subscribers;
    private readonly Fanout _watchers;
    private long _waitingBytes;

    public MessageLink(BrokerCore sender, BrokerCore receiver, TimeSpan batchInterval)
    {
        _sender = sender;
        _receiver = receiver;

        // The receiver matches again among its own connections, and so chooses a share group's member again.
        _subscribers = new Fanout(receiver.Subscriptions, peers: null);
        _watchers = new Fanout(receiver.Watches, peers: null);
        _ = CarryAsync(batchInterval);
    }

    public bool ReceiverIsSilent => _receiver.Stall.IsPaused || _receiver.Died.IsCancellationRequested;

    public void SendMessage(Delivery delivery) =>
        Send(delivery.Payload.Length, () => _subscribers.SendAsync(delivery).AsTask());

    public void SendPresenceChange(Delivery delivery) =>
        Send(delivery.Payload.Length, () => _watchers.SendAsync(delivery).AsTask());

    /// <summary>Never completes if the peer dies first.</summary>
    public Task<SearchResult> SearchAsync(StoreQuery query)
    {
        var answer = new TaskCompletionSource<SearchResult>(TaskCreationOptions.RunContinuationsAsynchronously);
        Send(payloadBytes: 0, () =>
        {
            answer.SetResult(_receiver.Store.Search(query));
            return Task.CompletedTask;
        });
        return answer.Task;
    }

    // A publisher never waits for a peer, so what is over the bound is lost.
    private void Send(int payloadBytes, Func<Task> arriveAsync)
    {
        if (Interlocked.Read(ref _waitingBytes) > MaxWaitingBytes)
            return;
        var item = new Item(payloadBytes + ItemOverhead, arriveAsync);
        Interlocked.Add(ref _waitingBytes, item.Bytes);
        _waiting.Writer.TryWrite(item);
    }

    private async Task CarryAsync(TimeSpan batchInterval)
    {
        using var eitherDied = CancellationTokenSource.CreateLinkedTokenSource(_sender.Died, _receiver.Died);
        try
        {
            while (await _waiting.Reader.WaitToReadAsync(eitherDied.Token).ConfigureAwait(false))
            {
                await Task.Delay(batchInterval, eitherDied.Token).ConfigureAwait(false);
                await _sender.Stall.PassAsync(eitherDied.Token).ConfigureAwait(false);
                for (int left = _waiting.Reader.Count; left > 0 && _waiting.Reader.TryRead(out Item item); left--)
                {
                    await _receiver.Stall.PassAsync(eitherDied.Token).ConfigureAwait(false);
                    await item.ArriveAsync().ConfigureAwait(false);
                    Interlocked.Add(ref _waitingBytes, -item.Bytes);
                }
            }
        }
        catch (OperationCanceledException)
        {
            // What was on its way is lost with the node.
        }
    }

    private readonly record struct Item(int Bytes, Func<Task> ArriveAsync);
}
