namespace Emitter.Hosting;

/// <summary>A named key that is made in code.</summary>
internal sealed record KeyRegistration(string? ClientName, string KeyName, Func<IServiceProvider, ChannelKey> Create);
