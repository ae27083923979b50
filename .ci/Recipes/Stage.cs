using Emitter.Testing;

namespace Recipes;

/// <summary>A broker, a faulty link to it for the recipe, a direct client for the test, and a folder.</summary>
internal sealed class Stage : IAsyncDisposable
{
    private LocalBroker _broker;

    public string Endpoint { get; private set; }

    public FaultProxy Link { get; private set; }

    public EmitterClient Client { get; private set; }

    /// <summary>The test's own key, which opens everything.</summary>
    public ChannelKey Key { get; private set; }

    public string Folder { get; } = Directory.CreateTempSubdirectory("recipe").FullName;

    /// <summary>The recipe's environment, with the keys that its page makes.</summary>
    public Dictionary<string, string> Variables { get; } = [];

    public static async Task<Stage> StartAsync(Recipe recipe)
    {
        // Not EMITTER_TEST_ENDPOINT: the recipes use fixed channels, so they need a broker that is empty.
        var stage = new Stage { Endpoint = Environment.GetEnvironmentVariable("EMITTER_RECIPES_ENDPOINT") };
        if (stage.Endpoint is null)
        {
            stage._broker = await LocalBroker.StartAsync();
            stage.Endpoint = stage._broker.Endpoint;
        }
        ChannelKey master = stage._broker?.MasterKey ?? Environment.GetEnvironmentVariable("EMITTER_TEST_MASTER_KEY");

        stage.Link = await FaultProxy.StartAsync(stage.Endpoint);
        stage.Client = new EmitterClient(stage.Endpoint);
        await stage.Client.ConnectAsync();
        stage.Key = (await stage.Client.GenerateKeyAsync(master, "#", AccessOf("rwslp"))).Key;
        foreach ((string variable, string target, string access) in recipe.Keys)
        {
            GeneratedKey made = await stage.Client.GenerateKeyAsync(master, target, AccessOf(access));
            stage.Variables[variable] = made.Key.Reveal();
        }
        return stage;
    }

    public void BeginOutage()
    {
        Link.Refusing = true;
        Link.Cut();
    }

    public void EndOutage() => Link.Refusing = false;

    public async ValueTask DisposeAsync()
    {
        await Client.DisposeAsync();
        await Link.DisposeAsync();
        if (_broker is not null)
            await _broker.DisposeAsync();
        Directory.Delete(Folder, recursive: true);
    }

    private static KeyAccess AccessOf(string letters) => letters
        .Select(letter => letter switch
        {
            'r' => KeyAccess.Read,
            'w' => KeyAccess.Write,
            's' => KeyAccess.Store,
            'l' => KeyAccess.Load,
            'p' => KeyAccess.Presence,
            _ => throw new ArgumentException($"'{letter}' is no permission.", nameof(letters)),
        })
        .Aggregate((all, one) => all | one);
}
