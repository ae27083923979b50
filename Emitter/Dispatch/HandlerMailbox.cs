using System.Diagnostics;
using Emitter.Diagnostics;

namespace Emitter.Dispatch;

/// <summary>A mailbox that calls a handler with each item, one at a time and in order.</summary>
/// <param name="settings">Its bound.</param>
/// <param name="dispatcher">Where it runs and reports.</param>
/// <param name="handler">What it calls.</param>
/// <param name="isInternal">The library's own handlers run on the thread pool, whatever context the application has, and are not traced.</param>
internal sealed class HandlerMailbox<T>(MailboxSettings<T> settings, Dispatcher dispatcher, Handler<T> handler, bool isInternal = false)
    : Mailbox<T>(settings, dispatcher), IRunnable
{
    private const int PoolBudget = 4096;

    // A handler that has run this long has surely started, which is all that an unsubscribe promises. Real time, so that it cannot hang.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    private bool _isBusy;
    private TaskCompletionSource? _rested;

    public override Task CloseAsync(EmitterException? cause = null) => CloseAsync(keepItems: false);

    /// <summary>Takes nothing more, and waits briefly for what is queued to be handled.</summary>
    public Task DrainAsync() => CloseAsync(keepItems: true);

    public void Execute() => Run(PoolBudget);

    public void Run(int budget)
    {
        Dispatcher.RunningMailbox = this;
        try
        {
            for (; budget > 0; budget--)
            {
                if (!TryBegin(out T item))
                    return;
                try
                {
                    ValueTask running = Telemetry.IsTracing && !isInternal && Channel is not null ? TraceAsync(item) : Invoke(item);
                    if (!running.IsCompletedSuccessfully)
                    {
                        _ = ResumeAfterAsync(running);
                        return;
                    }
                    running.GetAwaiter().GetResult();
                }
                catch (Exception error)
                {
                    Dispatcher.ReportHandlerFailure(Channel, error);
                }
            }
            Pause();
        }
        finally
        {
            Dispatcher.RunningMailbox = null;
        }
    }

    protected override void WakeConsumer() => Dispatcher.Schedule(this, isInternal);

    private ValueTask Invoke(T item) => handler(item, CancellationToken.None);

    private async ValueTask TraceAsync(T item)
    {
        using Activity? activity = Dispatcher.Telemetry.Start("process", ActivityKind.Consumer);
        try
        {
            await Invoke(item).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            Telemetry.MarkFailed(activity, error);
            throw;
        }
    }

    private async Task ResumeAfterAsync(ValueTask running)
    {
        try
        {
            await running.ConfigureAwait(false);
        }
        catch (Exception error)
        {
            Dispatcher.ReportHandlerFailure(Channel, error);
        }
        Pause();
    }

    private bool TryBegin(out T item)
    {
        lock (Lock)
        {
            _isBusy = TryTake(out item);
            if (!_isBusy)
                _rested?.TrySetResult();
            return _isBusy;
        }
    }

    private void Pause()
    {
        lock (Lock)
        {
            _isBusy = false;
            if (Bytes == 0)
                _rested?.TrySetResult();
            WakeConsumer();
        }
    }

    private Task CloseAsync(bool keepItems)
    {
        lock (Lock)
        {
            Close(keepItems);
            if ((!_isBusy && Bytes == 0) || Dispatcher.RunningMailbox == this)
                return Task.CompletedTask;
            _rested ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            return _rested.Task.EndsWithinAsync(Grace, TimeProvider.System);
        }
    }
}
