// Uses each library once, on a runtime that the unit tests do not cover.
// Its argument is the runtime that it must find itself on.
using System.Runtime.CompilerServices;
using Emitter;
using Emitter.Testing;
using Smoke;

using var deadline = new CancellationTokenSource(TimeSpan.FromMinutes(1));
Checks.Expect(
    "runtime", args[0], $"{(RuntimeFeature.IsDynamicCodeCompiled ? "" : "native ")}.NET {Environment.Version.Major}");

await using LocalBroker broker = await LocalBroker.StartAsync();
await using var client = new EmitterClient(new EmitterOptions { Endpoints = [broker.Endpoint], Username = "smoke" });
await client.ConnectAsync(deadline.Token);
GeneratedKey made = await client.GenerateKeyAsync(
    broker.MasterKey, "smoke/#", KeyAccess.ReadWrite | KeyAccess.StoreLoad | KeyAccess.Presence);

var checks = new Checks(client, made.Key, deadline.Token);
await checks.TextAsync();
await checks.TypedAsync();
await checks.PresenceAsync();
await checks.HistoryAsync();
await checks.OutboxAsync();
await checks.HostingAsync();
