using System.Diagnostics.CodeAnalysis;
using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Consuming;

/// <summary>A durable consumer's loop: read the store, handle, save, wait. A live message only wakes it.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and may be cancelled late.")]
internal sealed class Consumer(
    MessageTable table, ChannelFilter filter, ChannelKey key, Mailbox mailbox, BrokerConnection connection,
    Handler<StoredMessage> handler, ConsumeOptions options, PositionKeeper keeper)
    : MessageListener(table, filter, key, mailbox)
{
    // Each read repeats the open seconds. Resting by their size keeps that cheap for the broker at any rate.
    private static readonly TimeSpan RestPerRepeat = TimeSpan.FromMilliseconds(0.25);
    private static readonly TimeSpan LongestRest = TimeSpan.FromSeconds(1);

    // A wake-up can be lost between the nodes of a cluster.
    private static readonly TimeSpan IdlePause = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan FirstReadRetry = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestReadRetry = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan LongestHandlerRetry = TimeSpan.FromSeconds(30);

    private readonly CancellationTokenSource _ending = new();
    private readonly Signal _wake = new();
    private Task _loop = Task.CompletedTask;
    private int _wasWoken;
    private bool _hasReportedAltered;

    private TimeProvider Time => connection.Settings.Time;

    public void Start(StoreTail tail) => _loop = Tasks.RunDetached(() => RunAsync(tail));

    public override void Deliver(ReadOnlySpan<Message> messages) => Wake();

    public override void NoteOwn(Message message) => Wake();

    public override async Task RestoreAsync(SessionId session)
    {
        await base.RestoreAsync(session).ConfigureAwait(false);
        _wake.Raise();
    }

    // What is not handled yet is safe in the store, so a drain finishes only the message in hand.
    public override Task DrainAsync(CancellationToken cancellationToken)
    {
        _ = _ending.CancelAsync();
        return base.DrainAsync(cancellationToken);
    }

    public override async Task StopAsync(EmitterException? cause)
    {
        bool isOwnHandler = Dispatcher.RunningMailbox == Mailbox;
        _ = _ending.CancelAsync();
        await base.StopAsync(cause).ConfigureAwait(false);
        if (!isOwnHandler && !await _loop.EndsWithinAsync(Dispatcher.Grace, TimeProvider.System).ConfigureAwait(false))
            await keeper.SaveChangesAsync(isLast: true).ConfigureAwait(false);
    }

    public void Report(EmitterException cause)
    {
        string message = $"The consumer on '{Filter.Channel}' cannot read everything. {cause.Message}";
        Mailbox.Dispatcher.Report(
            new EmitterException(EmitterErrorKind.Incomplete, message, cause) { Channel = Filter.Channel });
    }

    protected override Task ReleaseHeldAsync(CancellationToken stopping) => _loop.WaitAsync(stopping);

    private void Wake()
    {
        if (Interlocked.Exchange(ref _wasWoken, 1) == 0)
            _wake.Raise();
    }

    private async Task RunAsync(StoreTail tail)
    {
        try
        {
            while (true)
            {
                StoreBatch batch = await ReadAsync(tail).ConfigureAwait(false);
                await HandleAsync(tail, batch).ConfigureAwait(false);
                if (!batch.ReachesEnd)
                    continue;
                TimeSpan rest = RestPerRepeat * batch.Read.Count;
                await Task.Delay(rest < LongestRest ? rest : LongestRest, _ending.Token).ConfigureAwait(false);
                await WaitAsync(tail.HasOpenSeconds ? tail.SettleTime : IdlePause).ConfigureAwait(false);
            }
        }
        catch (Exception) when (_ending.IsCancellationRequested)
        {
            // It was drained or stopped.
        }
        catch (Exception error)
        {
            End(error);
        }
        await keeper.SaveChangesAsync(isLast: true).ConfigureAwait(false);
    }

    private async Task<StoreBatch> ReadAsync(StoreTail tail)
    {
        string? reported = null;
        for (int failures = 0; ; failures++)
        {
            _ending.Token.ThrowIfCancellationRequested();
            while (connection.Lifecycle.State == ConnectionState.Disconnected)
                await WaitAsync(IdlePause).ConfigureAwait(false);
            try
            {
                bool wasWoken = Interlocked.Exchange(ref _wasWoken, 0) == 1;
                return await tail.ReadAsync(wasWoken || failures > 0, _ending.Token).ConfigureAwait(false);
            }
            catch (EmitterException error) when (error.Kind != EmitterErrorKind.Refused || error.IsTransient)
            {
                // An outage shows in the client's state, and what has failed just once is usually read the next time.
                if (failures > 0 && connection.Queue.IsOpen && error.Message != reported)
                {
                    reported = error.Message;
                    Report(new EmitterException(error.Kind, $"{error.Message} It waits, and tries again.", error));
                }
            }
            await WaitAsync(DoublingDelay.After(FirstReadRetry, LongestReadRetry, failures)).ConfigureAwait(false);
        }
    }

    private async Task HandleAsync(StoreTail tail, StoreBatch batch)
    {
        foreach (StoredMessage message in batch.Unhandled)
        {
            if (message.MayBeAltered && !_hasReportedAltered)
                Report(HistoryReader.Altered(Filter.Channel));
            _hasReportedAltered |= message.MayBeAltered;

            Exception? failure = await TryAsync(handler, message, options.MaxAttempts).ConfigureAwait(false);
            if (failure is not null && options.OnFailure is { } onFailure)
            {
                await TryAsync((failed, token) => onFailure(failed, failure, token), message, null)
                    .ConfigureAwait(false);
            }
            else if (failure is not null)
            {
                ReportGivenUp(message, failure);
            }
            tail.NoteHandled(batch, message);
            await keeper.SaveIfDueAsync().ConfigureAwait(false);
        }
        tail.NoteHandled(batch);
        await keeper.SaveChangesAsync().ConfigureAwait(false);
    }

    /// <summary>Returns the last failure if every attempt has failed.</summary>
    private async Task<Exception?> TryAsync(Handler<StoredMessage> call, StoredMessage message, int? maxAttempts)
    {
        for (int attempt = 1; ; attempt++)
        {
            _ending.Token.ThrowIfCancellationRequested();
            try
            {
                await CallHandlerAsync(call, message).ConfigureAwait(false);
                return null;
            }
            catch (Exception error) when (!IsStopped)
            {
                Mailbox.Dispatcher.ReportHandlerFailure(Filter.Channel, error);
                if (attempt == maxAttempts)
                    return error;
            }
            await keeper.SaveChangesAsync().ConfigureAwait(false);
            TimeSpan longest = options.RetryDelay > LongestHandlerRetry ? options.RetryDelay : LongestHandlerRetry;
            TimeSpan delay = DoublingDelay.After(options.RetryDelay, longest, attempt - 1);
            await Task.Delay(delay, Time, _ending.Token).ConfigureAwait(false);
        }
    }

    private async Task WaitAsync(TimeSpan atMost)
    {
        using (Time.CreateDetachedTimer(static wake => ((Signal)wake!).Raise(), _wake, atMost))
        using (_ending.Token.UnsafeRegister(static wake => ((Signal)wake!).Raise(), _wake))
            await _wake.WaitAsync().ConfigureAwait(false);
        _ending.Token.ThrowIfCancellationRequested();
    }

    private void ReportGivenUp(StoredMessage message, Exception failure)
    {
        string text = FormattableString.Invariant(
            $"The consumer on '{Filter.Channel}' goes on without the message stored at {message.Time:u}, ")
            + $"after {options.MaxAttempts} attempts (MaxAttempts). Set OnFailure to keep such messages.";
        Mailbox.Dispatcher.Report(
            new EmitterException(EmitterErrorKind.MessagesDropped, text, failure) { Channel = message.Channel });
    }

    private void End(Exception error)
    {
        var known = error as EmitterException;
        string message = $"The consumer on '{Filter.Channel}' has ended. {error.Message}";
        var cause = new EmitterException(known?.Kind ?? EmitterErrorKind.Incomplete, message, error)
        {
            Channel = Filter.Channel,
            Status = known?.Status ?? 0,
        };
        Mailbox.Dispatcher.Report(cause);
        Owner.Listeners.RemoveAsync(this, cause, CancellationToken.None).IgnoreFailure();
    }
}
