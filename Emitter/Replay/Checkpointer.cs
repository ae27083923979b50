using Emitter.Connection;
using Emitter.History;
using Emitter.Sending;
using Emitter.Subscribing;

namespace Emitter.Replay;

/// <summary>
/// Now and then asks which stored message is the newest, and moves a gate's cursor there, so that its log stays short and a
/// catch-up has little to read twice. One small request per thousand messages; with catch-up, also a few seconds after any.
/// </summary>
internal sealed class Checkpointer(MessageListener listener, BrokerConnection connection, HistoryReader history) : IDisposable
{
    private const int EveryMessages = 1000;

    private static readonly TimeSpan CatchUpDelay = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private int _sinceLast;
    private bool _isRunning;
    private SessionId? _hopelessSession;
    private ITimer? _timer;

    /// <summary>On the read loop.</summary>
    public void NoteLogged(int messages)
    {
        int count = Interlocked.Add(ref _sinceLast, messages);
        if (count >= EveryMessages || (count == messages && listener.Options.CatchUp))
            Schedule();
    }

    public void Dispose()
    {
        lock (_lock)
            _timer?.Dispose();
    }

    private void Schedule()
    {
        lock (_lock)
        {
            if (_isRunning || listener.IsStopped)
                return;
            int count = Volatile.Read(ref _sinceLast);
            if (count >= EveryMessages)
            {
                Start();
            }
            else if (count > 0 && listener.Options.CatchUp)
            {
                _timer?.Dispose();
                _timer = connection.Settings.Time.CreateDetachedTimer(static self => ((Checkpointer)self!).StartIfIdle(), this, CatchUpDelay);
            }
        }
    }

    private void StartIfIdle()
    {
        lock (_lock)
        {
            if (!_isRunning && !listener.IsStopped && Volatile.Read(ref _sinceLast) > 0)
                Start();
        }
    }

    private void Start()
    {
        Volatile.Write(ref _sinceLast, 0);
        SessionId? session = connection.Queue.Session;
        _isRunning = session is not null && session != _hopelessSession;
        if (_isRunning)
            _ = Tasks.RunDetached(() => RunAsync(session));
    }

    private async Task RunAsync(SessionId? session)
    {
        try
        {
            if (listener.Gate.Mark() is not { } mark)
                return;
            List<StoredMessage> newest = [];
            HistoryQuery query = listener.Query(session) with { Last = 1, IsSpeculative = true, IsBackground = true };
            await history.CollectAsync(query, newest, long.MaxValue, "", default).ConfigureAwait(false);
            if (newest is [{ MayBeAltered: false } message])
            {
                // The broker stores a message before it delivers it, so give those in between time to arrive.
                await connection.SendAsync(Operation.Ping().SendFirstOn(session, isBackground: true), default).ConfigureAwait(false);
                listener.Gate.Advance(session, mark, message);
            }
        }
        catch (EmitterException error)
        {
            // Without checkpoints a catch-up reads more and may repeat more, but loses nothing.
            if (!error.IsTransient && !listener.Options.CatchUp)
                _hopelessSession = session;
        }
        finally
        {
            lock (_lock)
                _isRunning = false;
            Schedule();
        }
    }
}
