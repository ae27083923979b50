using Avalonia;

namespace Emitter.Sample.Desktop;

internal static class Program
{
    [STAThread]
    private static int Main(string[] args)
    {
        if (ChatSettings.Parse(args) is not { } settings)
        {
            Console.Error.WriteLine(ChatSettings.Usage);
            return 2;
        }
        return AppBuilder.Configure(() => new ChatApp(settings))
            .UsePlatformDetect()
            .WithInterFont()
            .StartWithClassicDesktopLifetime([]);
    }
}
