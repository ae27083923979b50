using Avalonia;
using Avalonia.Headless;

namespace Emitter.Sample.Desktop.Tests;

/// <summary>The real application, drawn by Skia into memory.</summary>
internal static class HeadlessApp
{
    private static readonly HeadlessUnitTestSession Session = HeadlessUnitTestSession.StartNew(typeof(HeadlessApp));

    // The session finds this method by its name.
    public static AppBuilder BuildAvaloniaApp() => AppBuilder
        .Configure(() => new ChatApp(new ChatSettings(Endpoint: null, Key: default, "unused", "unused")))
        .UseSkia()
        .UseHarfBuzz()
        .WithInterFont()
        .UseHeadless(new AvaloniaHeadlessPlatformOptions { UseHeadlessDrawing = false });

    /// <summary>Runs a test on the window's thread.</summary>
    public static async Task RunAsync(Func<Chat, Task> test)
    {
        await Session.Dispatch(async () =>
        {
            await using Chat chat = await Chat.StartAsync();
            await test(chat);
            return true;
        }, CancellationToken.None).ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
    }
}
