using System.Reflection;
using Avalonia;
using Avalonia.Controls;
using Avalonia.Controls.ApplicationLifetimes;
using Avalonia.Headless;
using Avalonia.Threading;
using Avalonia.VisualTree;

namespace Recipes;

public class WindowTests
{
    [Test]
    public async Task The_window_lists_who_is_there_through_a_late_start_and_an_outage()
    {
        var recipe = new Recipe("window");
        Type app = Assembly.LoadFrom(recipe.Compile(Recipe.ConsoleUsings)).GetType("App", throwOnError: true);
        await using Stage stage = await Stage.StartAsync(recipe);
        Environment.SetEnvironmentVariable("EMITTER_ENDPOINT", stage.Link.Endpoint);
        Environment.SetEnvironmentVariable("EMITTER_KEY", stage.Variables["EMITTER_KEY"]);
        string me = Environment.UserName;

        stage.BeginOutage();
        await using EmitterClient alice = await JoinAsync(stage, "alice");
        Task<int> running = await StartHeadlessAsync(app);
        await ExpectAsync("Connecting");
        stage.EndOutage();
        await ExpectAsync("Connected", me, "alice");

        await using EmitterClient bob = await JoinAsync(stage, "bob");
        await ExpectAsync("Connected", me, "alice", "bob");

        stage.BeginOutage();
        await ExpectAsync("Reconnecting", me, "alice", "bob");
        await alice.DisposeAsync();
        await using EmitterClient carol = await JoinAsync(stage, "carol");
        stage.EndOutage();
        await ExpectAsync("Connected", me, "bob", "carol");

        Dispatcher.UIThread.Post(() => MainWindow().Close());
        Assert.That(await running.WaitAsync(Wait.Limit), Is.Zero);
        await Wait.UntilAsync(() => stage.Link.ConnectionCount == 0);
    }

    /// <summary>Does what the recipe's Main does, without a display. The inner task is the exit code.</summary>
    private static async Task<Task<int>> StartHeadlessAsync(Type app)
    {
        var started = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Task<int> running = Task.Factory.StartNew(
            () => AppBuilder.Configure(() => (Application)Activator.CreateInstance(app))
                .UseSkia()
                .UseHarfBuzz()
                .WithInterFont()
                .UseHeadless(new AvaloniaHeadlessPlatformOptions { UseHeadlessDrawing = false })
                .AfterSetup(_ => Dispatcher.UIThread.Post(started.SetResult))
                .StartWithClassicDesktopLifetime([]),
            CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        await await Task.WhenAny(started.Task, running).WaitAsync(Wait.Limit);
        return running;
    }

    private static async Task<EmitterClient> JoinAsync(Stage stage, string name)
    {
        var member = new EmitterClient(new EmitterOptions { Endpoints = [stage.Endpoint], Username = name });
        await member.ConnectAsync();
        await member.SubscribeAsync(stage.Key, "rooms/lobby", _ => { });
        return member;
    }

    private static Task ExpectAsync(params string[] texts) => Wait.UntilAsync(
        async () => (await Dispatcher.UIThread.InvokeAsync(ShownTexts)).Order().SequenceEqual(texts.Order()),
        $"the window shows {string.Join(", ", texts)}");

    private static string[] ShownTexts()
    {
        Window window = MainWindow();
        window.UpdateLayout();
        return [.. ((Control)window.Content).GetVisualDescendants().OfType<TextBlock>()
            .Select(block => block.Text)
            .Where(text => !string.IsNullOrEmpty(text))];
    }

    private static Window MainWindow() =>
        ((IClassicDesktopStyleApplicationLifetime)Application.Current.ApplicationLifetime).MainWindow;
}
