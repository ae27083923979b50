using Avalonia.Threading;

namespace Emitter.Sample.Desktop;

/// <summary>Who is typing. A typist repeats their notice, so nobody has to say that they have stopped.</summary>
internal sealed class Typists : Observable
{
    public static readonly TimeSpan NoticeInterval = TimeSpan.FromSeconds(2);

    private const int MaxNames = 3;

    private readonly Dictionary<string, IDisposable> _expiries = [];

    public string Summary { get; private set => Set(ref field, value); } = "";

    public void Add(string name)
    {
        Remove(name);
        if (_expiries.Count < MaxNames)
            _expiries[name] = DispatcherTimer.RunOnce(() => Remove(name), NoticeInterval * 2);
        Summarize();
    }

    public void Remove(string name)
    {
        if (!_expiries.Remove(name, out IDisposable? expiry))
            return;
        expiry.Dispose();
        Summarize();
    }

    private void Summarize()
    {
        string names = string.Join(", ", _expiries.Keys.Order());
        Summary = _expiries.Count switch
        {
            0 => "",
            1 => $"{names} is typing…",
            _ => $"{names} are typing…",
        };
    }
}
