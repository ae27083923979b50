using Avalonia;
using Avalonia.Controls.ApplicationLifetimes;
using Avalonia.Themes.Fluent;

namespace Emitter.Sample.Desktop;

internal sealed class ChatApp(ChatSettings settings) : Application
{
    public override void Initialize() => Styles.Add(new FluentTheme());

    public override void OnFrameworkInitializationCompleted()
    {
        if (ApplicationLifetime is IClassicDesktopStyleApplicationLifetime desktop)
            desktop.MainWindow = new ChatWindow(new ChatRoom(settings, new EmitterOptions()));
        base.OnFrameworkInitializationCompleted();
    }
}
