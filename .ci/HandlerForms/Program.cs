// Passes a handler in each way that release 0.1.0 allowed, and checks that each is called. It uses no later API.
using Emitter;
using Emitter.Testing;
using HandlerForms;

await using LocalBroker broker = await LocalBroker.StartAsync(new LocalBrokerOptions { FlushRate = 1000 });
await using var client = new EmitterClient(broker.Endpoint);
client.Error += (_, error) => Console.Error.WriteLine(error.Message);
await client.ConnectAsync();
GeneratedKey made = await client.GenerateKeyAsync(broker.MasterKey, "#", KeyAccess.ReadWrite | KeyAccess.Presence);

var forms = new Forms(client, made.Key);
await forms.SubscribeAsync();
await forms.SubscribeJsonAsync();
await forms.PresenceAsync();
await forms.LinkAsync();
await forms.RespondAsync();
await forms.RespondJsonAsync();
Console.WriteLine($"{forms.Checked} handler forms work.");
