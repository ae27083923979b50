using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;

namespace Emitter.Consuming;

/// <summary>Loads a consumer's position from the application's store, and saves it there often enough.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class PositionKeeper(
    IPositionStore? store, string channel, ConnectionSettings settings, Dispatcher dispatcher)
{
    /// <summary>With <see cref="MaxUnsavedTime"/>, the most that a killed process handles again.</summary>
    public const int MaxUnsavedMessages = 500;

    private static readonly TimeSpan MaxUnsavedTime = TimeSpan.FromMilliseconds(250);

    private readonly SemaphoreSlim _saving = new(1);
    private Task _lastCall = Task.CompletedTask;
    private long _savedRevision;
    private long _savedAt;
    private bool _isFailing;
    private bool _isClosed;

    public Position Position { get; private set; } = new();

    private string Where => store is FilePositionStore ? $" in {store}" : "";

    /// <summary>Returns whether there was one.</summary>
    public async Task<bool> LoadAsync(CancellationToken cancellationToken)
    {
        if (store is null)
            return false;
        string? text = null;
        async Task LoadTextAsync(CancellationToken token) => text = await store.LoadAsync(token).ConfigureAwait(false);
        await CallAsync("load", LoadTextAsync, cancellationToken).ConfigureAwait(false);
        if (text is null)
            return false;
        try
        {
            Position = Position.From(SavedPosition.Parse(text, channel));
            return true;
        }
        catch (FormatException error)
        {
            const string Advice = "It is left as it is. Restore it, or remove it to start anew.";
            throw Failure($"The position{Where} {error.Message}. {Advice}", null);
        }
    }

    /// <summary>Throws if the store fails.</summary>
    public async Task SaveAsync(CancellationToken cancellationToken)
    {
        long revision = Position.Revision;
        if (store is not null)
        {
            string text = Position.ToSaved(channel).ToText();
            await CallAsync("save", token => store.SaveAsync(text, token).AsTask(), cancellationToken)
                .ConfigureAwait(false);
        }
        _savedRevision = revision;
    }

    public Task SaveIfDueAsync()
    {
        bool isDue = Stopwatch.GetElapsedTime(_savedAt) >= MaxUnsavedTime
            || (!_isFailing && Position.Revision - _savedRevision >= MaxUnsavedMessages);
        return isDue ? SaveChangesAsync() : Task.CompletedTask;
    }

    /// <summary>A store that fails is reported once, and the consumer goes on: nothing is lost by that.</summary>
    /// <param name="isLast">Saves nothing after this, since the store may have passed to another consumer.</param>
    public async Task SaveChangesAsync(bool isLast = false)
    {
        await _saving.WaitAsync().ConfigureAwait(false);
        try
        {
            if (!_isClosed && Position.Revision != _savedRevision)
                await SaveAsync(CancellationToken.None).ConfigureAwait(false);
            _isFailing = false;
        }
        catch (EmitterException error)
        {
            if (!_isFailing || isLast)
                dispatcher.Report(Failure($"{error.Message} A restart would repeat all since the last save.", error));
            _isFailing = true;
        }
        finally
        {
            _savedAt = Stopwatch.GetTimestamp();
            _isClosed |= isLast;
            _saving.Release();
        }
    }

    private async Task CallAsync(string verb, Func<CancellationToken, Task> call, CancellationToken cancellationToken)
    {
        string attempt = $"Could not {verb} the position of the consumer on '{channel}'{Where}";
        if (!_lastCall.IsCompleted)
            throw Failure($"{attempt}: an earlier call of the store has not returned.", null);

        using var timeout = new CancellationTokenSource(settings.OperationTimeout, settings.Time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, timeout.Token);
        CancellationToken token = either.Token;
        _lastCall = Tasks.RunDetached(() => call(token));
        _lastCall.IgnoreFailure();
        try
        {
            await _lastCall.WaitAsync(token).ConfigureAwait(false);
        }
        catch (Exception error) when (!cancellationToken.IsCancellationRequested)
        {
            string cause = timeout.IsCancellationRequested
                ? $"the store did not answer within {settings.OperationTimeout.Describe()}"
                : KeyText.Scrub(error.Message).TrimEnd('.');
            throw Failure($"{attempt}: {cause}.", error);
        }
    }

    private EmitterException Failure(string message, Exception? cause) =>
        new(EmitterErrorKind.Storage, message, cause) { Channel = channel };
}
