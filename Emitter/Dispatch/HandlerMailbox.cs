namespace Emitter.Dispatch;

/// <summary>A mailbox that calls a handler with each item, in order.</summary>
/// <param name="settings">Its bound.</param>
/// <param name="dispatcher">Where it runs and reports.</param>
/// <param name="handler">What it calls.</param>
/// <param name="isInternal">The library's own handlers run on the thread pool, and are not traced.</param>
/// <param name="maxConcurrency">How many calls may be in progress.</param>
/// <param name="channelOf">With more than one call: items of one channel are still handled one at a time.</param>
internal sealed class HandlerMailbox<T>(
    MailboxSettings<T> settings, Dispatcher dispatcher, Handler<T> handler, bool isInternal = false,
    int maxConcurrency = 1, Func<T, string>? channelOf = null)
    : Mailbox<T>(settings, dispatcher, maxConcurrency > 1 ? new PerChannelQueue<T>(channelOf!) : new FifoQueue<T>()),
    IRunnable
{
    private const int ItemsPerTurn = 4096;

    // A runner is one chain of calls. It is scheduled, or in a call, until it finds nothing to take.
    private int _runners;
    private int _calls;
    private bool _hasReportedAbandoning;
    private TaskCompletionSource? _idle;

    private bool IsIdle => _calls == 0 && Items.Count == 0;

    public override void MarkAsSubscription()
    {
        if (!isInternal)
            base.MarkAsSubscription();
    }

    public override Task FinishAsync()
    {
        lock (Lock)
        {
            CloseIntake();
            if (IsIdle)
                return Task.CompletedTask;
            _idle ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            return _idle.Task;
        }
    }

    public override async Task CloseAsync(EmitterException? cause = null)
    {
        CloseAndDiscard();
        CancelHandlers();
        lock (Lock)
            SignalIfIdle();
        if (await FinishWithinGraceAsync().ConfigureAwait(false) || !IsSubscription)
            return;

        lock (Lock)
        {
            if (_calls > 0 && !_hasReportedAbandoning)
                Dispatcher.NoteAbandoned(Channel, _calls);
            _hasReportedAbandoning = true;
        }
    }

    /// <summary>False if the handler is still at work after the grace. A handler does not wait for itself.</summary>
    public Task<bool> FinishWithinGraceAsync()
    {
        Task finished = FinishAsync();
        return finished.IsCompleted || Dispatcher.RunningMailbox == this
            ? Task.FromResult(true)
            : finished.EndsWithinAsync(Dispatcher.Grace, TimeProvider.System);
    }

    public void Execute() => Run(ItemsPerTurn);

    public void Run(int budget)
    {
        Mailbox? outer = Dispatcher.RunningMailbox;
        Dispatcher.RunningMailbox = this;
        try
        {
            RunCalls(budget);
        }
        finally
        {
            Dispatcher.RunningMailbox = outer;
        }
    }

    protected override bool TryClaimWakeUp()
    {
        if (_runners == maxConcurrency || !Items.HasReady)
            return false;
        _runners++;
        return true;
    }

    protected override void WakeUp() => Dispatcher.Schedule(this, onThreadPool: isInternal);

    private void RunCalls(int budget)
    {
        T item = default!;
        for (int calls = 1; TryBeginCall(ref item, endsPrevious: calls > 1); calls++)
        {
            ValueTask call = Call(item);
            if (!call.IsCompleted)
            {
                _ = EndCallWhenDoneAsync(call, item);
                return;
            }
            Observe(call);
            if (calls == budget || Dispatcher.IsShortOfThreads)
            {
                EndCallAndTurn(item);
                return;
            }
        }
    }

    // Ending one call and beginning the next share a lock, because this runs for every message.
    private bool TryBeginCall(ref T item, bool endsPrevious)
    {
        bool addsRunner;
        lock (Lock)
        {
            if (endsPrevious)
                EndCall(item);
            if (!TryTake(out item))
            {
                _runners--;
                return false;
            }
            _calls++;
            addsRunner = TryClaimWakeUp();
        }
        if (addsRunner)
            WakeUp();
        return true;
    }

    private ValueTask Call(T item)
    {
        try
        {
            return isInternal || Channel is null ? handler(item, Stopping) : Dispatcher.Trace(handler, item, Stopping);
        }
        catch (Exception error)
        {
            NoteFailure(error);
            return default;
        }
    }

    private void Observe(ValueTask completedCall)
    {
        try
        {
            completedCall.GetAwaiter().GetResult();
        }
        catch (Exception error)
        {
            NoteFailure(error);
        }
    }

    private async Task EndCallWhenDoneAsync(ValueTask call, T item)
    {
        try
        {
            await call.ConfigureAwait(false);
        }
        catch (Exception error)
        {
            NoteFailure(error);
        }
        EndCallAndTurn(item);
    }

    private void NoteFailure(Exception error)
    {
        if (error is OperationCanceledException && Stopping.IsCancellationRequested)
            NoteDiscarded(1);
        else
            Dispatcher.ReportHandlerFailure(Channel, error);
    }

    // The runner goes on in a new turn: after an await this may be a pool thread, on which a handler must not start.
    private void EndCallAndTurn(T item)
    {
        lock (Lock)
        {
            EndCall(item);
            if (!Items.HasReady)
            {
                RestIfEmpty();
                _runners--;
                return;
            }
        }
        WakeUp();
    }

    private void EndCall(T item)
    {
        Items.Release(item);
        _calls--;
        SignalIfIdle();
    }

    private void SignalIfIdle()
    {
        if (_idle is not null && IsIdle)
            _idle.TrySetResult();
    }
}
