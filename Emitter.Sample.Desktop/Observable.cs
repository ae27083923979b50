using System.ComponentModel;
using System.Runtime.CompilerServices;

namespace Emitter.Sample.Desktop;

internal abstract class Observable : INotifyPropertyChanged
{
    public event PropertyChangedEventHandler? PropertyChanged;

    protected void Set<T>(ref T storage, T value, [CallerMemberName] string? property = null)
    {
        if (EqualityComparer<T>.Default.Equals(storage, value))
            return;
        storage = value;
        PropertyChanged?.Invoke(this, new PropertyChangedEventArgs(property));
    }
}
