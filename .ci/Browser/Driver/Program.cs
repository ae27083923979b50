// Serves the published page beside a LocalBroker, opens it in Chromium, and prints what the page reports.
// EMITTER_TEST_ENDPOINT and EMITTER_TEST_MASTER_KEY name another broker on this machine to use.
using System.Collections.Concurrent;
using System.Net;
using BrowserDriver;
using Emitter.Testing;
using Microsoft.Extensions.FileProviders;

if (args is not [string pageFolder, string browserPath])
{
    Console.Error.WriteLine("Usage: Driver PAGE_FOLDER CHROMIUM");
    return 2;
}

await using LocalBroker broker = await LocalBroker.StartAsync();
string? outside = Environment.GetEnvironmentVariable("EMITTER_TEST_ENDPOINT");
bool isOutside = !string.IsNullOrEmpty(outside);
string? masterKey = isOutside ? Environment.GetEnvironmentVariable("EMITTER_TEST_MASTER_KEY") : broker.MasterKey;
await using FaultProxy proxy = await FaultProxy.StartAsync(isOutside ? outside! : broker.Endpoint);
var results = new ConcurrentQueue<string>();
var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);

WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
builder.WebHost.UseKestrelCore().ConfigureKestrel(server => server.Listen(IPAddress.Loopback, port: 0));
builder.Services.AddRoutingCore();
await using WebApplication site = builder.Build();
site.UseStaticFiles(new StaticFileOptions
{
    FileProvider = new PhysicalFileProvider(Path.GetFullPath(pageFolder)),
    ServeUnknownFileTypes = true,
});
site.MapGet("/endpoint", () => $"ws://127.0.0.1:{proxy.Port}");
site.MapGet("/master-key", () => masterKey);
site.MapPost("/cut", proxy.Cut);
site.MapPost("/freeze", () => proxy.Frozen = true);
site.MapPost("/thaw", () => proxy.Frozen = false);
site.MapPost("/done", done.SetResult);
site.MapPost("/result", async (HttpRequest request) =>
{
    using var body = new StreamReader(request.Body);
    string result = await body.ReadToEndAsync();
    Console.WriteLine(result);
    results.Enqueue(result);
});
await site.StartAsync();

await using var browser = new Chromium(browserPath, $"{site.Urls.Single()}/index.html");
await Task.WhenAny(done.Task, browser.Exited, Task.Delay(TimeSpan.FromMinutes(10), site.Lifetime.ApplicationStopping));

bool allPassed = !results.IsEmpty && results.All(result => result.StartsWith("ok ", StringComparison.Ordinal));
if (done.Task.IsCompleted && allPassed)
    return 0;
Console.Error.WriteLine(done.Task.IsCompleted ? "A check failed." : "The page did not finish.");
Console.Error.WriteLine(browser.Log);
return 1;
