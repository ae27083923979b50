using Emitter.Testing;

namespace Emitter.Tests.Support;

/// <summary>
/// What the environment says about the broker to test on. Without an endpoint, that is a LocalBroker.
/// </summary>
internal static class TestBroker
{
    private const string EndpointVariable = "EMITTER_TEST_ENDPOINT";
    private const string MasterKeyVariable = "EMITTER_TEST_MASTER_KEY";
    private const string DialectVariable = "EMITTER_TEST_DIALECT";
    private const string MatcherVariable = "EMITTER_TEST_MATCHER";

    /// <summary>Null when there is no outside broker.</summary>
    public static string Endpoint =>
        Read(EndpointVariable) is { } endpoint ? Transport.Endpoint.Parse(endpoint, EndpointVariable).Display : null;

    public static string MasterKey => Read(MasterKeyVariable)
        ?? throw new InvalidOperationException($"An outside broker needs its master key in {MasterKeyVariable}.");

    public static BrokerDialect Dialect => ParseDialect(Read(DialectVariable));

    public static Matcher Matcher => ParseMatcher(Read(MatcherVariable));

    public static BrokerDialect ParseDialect(string text) => text?.Trim().ToLowerInvariant() switch
    {
        null or "current" => BrokerDialect.Current,
        "v3.1" => BrokerDialect.V31,
        _ => throw new FormatException($"{DialectVariable} must be 'current' or 'v3.1', or unset."),
    };

    public static Matcher ParseMatcher(string text) => text?.Trim().ToLowerInvariant() switch
    {
        null or "emitter" => Matcher.Emitter,
        "mqtt" => Matcher.Mqtt,
        _ => throw new FormatException($"{MatcherVariable} must be 'emitter' or 'mqtt', or unset."),
    };

    private static string Read(string variable)
    {
        string value = Environment.GetEnvironmentVariable(variable);
        return string.IsNullOrWhiteSpace(value) ? null : value;
    }
}
