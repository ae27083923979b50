using System.Text.Json.Nodes;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Doctor;

/// <summary>Words the findings, and the options that follow from them.</summary>
internal static class Report
{
    public static IEnumerable<string> Text(Findings findings)
    {
        yield return $"Release  {Release(findings.Release)}";
        yield return $"Matcher  {MatcherText(findings.Matcher)}";
        yield return $"Pacing   {PacingText(findings.Pacing)}";
        yield return $"Storage  {Storage(findings)}";
        yield return $"Cluster  {Cluster(findings.IsCluster)}";
        if (findings.Key is { } key)
            yield return $"Key      {SafeText.Of(KeyMask.HideKeys(KeyText(key)))}";
        yield return "";

        List<Advice> advice = AdviceFor(findings);
        if (advice.Count == 0)
        {
            bool isAllKnown = findings is { Matcher: not null, Pacing: not null, IsCluster: not null };
            yield return isAllKnown ? "The default options fit this broker." : "The default options fit what is known.";
            yield break;
        }
        yield return "Set in EmitterOptions:";
        foreach (Advice each in advice)
            yield return $"  {each.Option} = {each.CSharpValue},";
        yield return "Set for this program, in the environment or an --env-file:";
        foreach (Advice each in advice)
            yield return $"  {each.Setting.Variable}={each.Value}";
    }

    public static string Json(Findings findings) => Lines.Json(new JsonObject
    {
        ["release"] = findings.Release,
        ["matcher"] = findings.Matcher?.ToString().ToLowerInvariant(),
        ["flushRate"] = findings.Pacing?.WritesPerSecond,
        ["flushRateIsLowerBound"] = findings.Pacing?.IsLowerBound,
        ["stores"] = findings.StoresMessages,
        ["cluster"] = findings.IsCluster,
        ["key"] = findings.Key is { } key ? KeyJson(key) : null,
        ["settings"] = new JsonObject(
            AdviceFor(findings).Select(each => KeyValuePair.Create(each.Setting.Variable, (JsonNode?)each.Value))),
    });

    private static JsonObject KeyJson(KeyFindings key) => new()
    {
        ["master"] = key.IsMaster,
        ["channel"] = KeyMask.HideKeys(key.Channel),
        ["allowed"] = Names(key.Allowed),
        ["refused"] = Names(key.Refused),
        ["unknown"] = Names(key.Unknown),
    };

    private static JsonArray Names(KeyAccess access) => [.. AccessText.NamesOf(access).Select(name => (JsonNode)name)];

    private static List<Advice> AdviceFor(Findings findings)
    {
        List<Advice> advice = [];
        if (findings.Matcher == Matcher.Mqtt)
            advice.Add(new(nameof(EmitterOptions.Matcher), "Matcher.Mqtt", ConnectionFlags.BrokerMatcher, "mqtt"));
        if (findings.Pacing is { WritesPerSecond: int rate } && rate != new EmitterOptions().BrokerFlushRate)
            advice.Add(new(nameof(EmitterOptions.BrokerFlushRate), $"{rate}", ConnectionFlags.FlushRate, $"{rate}"));
        if (findings.IsCluster == true)
            advice.Add(new(nameof(EmitterOptions.IsCluster), "true", ConnectionFlags.IsCluster, "true"));
        return advice;
    }

    private static string Release(string? release) => release switch
    {
        "v3.0" => "v3.0 or earlier: it has no history request, so there is no history, catch-up or consumer",
        "v3.1" => "v3.1: it refuses bans, and history alters payloads that are not UTF-8",
        _ => "later than v3.1",
    };

    private static string MatcherText(Matcher? matcher) => matcher switch
    {
        Matcher.Emitter => "emitter, the default: a subscription covers its channel and all below it",
        Matcher.Mqtt => "mqtt: a subscription covers its own depth, unless it ends in #",
        _ => Unknown("read and write"),
    };

    private static string PacingText(Pacing? pacing) => pacing switch
    {
        null => "unknown: the measurements did not agree. Try again when this machine and the network are quiet",
        { IsLowerBound: true } => $"nothing was held back at {pacing.WritesPerSecond} writes a second",
        _ => $"about {pacing.WritesPerSecond} writes a second to each connection (flushRate)",
    };

    private static string Storage(Findings findings) => findings switch
    {
        { StoresMessages: true } => "on: messages with a ttl or the retain flag are stored",
        { StoresMessages: false } => "off: messages with a ttl or the retain flag are accepted and not stored",
        { WasTestMessageLost: true } =>
            "unknown: a test message was not stored. The key lacks store, or storage is off; --master-key tells which",
        _ => Unknown("write, store and load"),
    };

    private static string Cluster(bool? isCluster) => isCluster switch
    {
        true => "yes: a presence status takes a second, as it does on a node with peers",
        false => "no: a single node, or one that has no peer at present",
        null => Unknown("presence"),
    };

    private static string KeyText(KeyFindings key)
    {
        if (key.IsMaster)
            return "a master key: it makes and bans keys, and opens no channel";
        if (key.Allowed == KeyAccess.Extend)
            return $"on {key.Channel} extend: it makes keys for private channels, and cannot read or write";

        string text = $"on {key.Channel} allows {List(key.Allowed)}";
        if (key.Refused != KeyAccess.None)
            text += $"; refuses {List(key.Refused)}";
        if (key.Unknown != KeyAccess.None)
            text += $"; could not try {List(key.Unknown)}";
        return text;
    }

    private static string List(KeyAccess access) =>
        access == KeyAccess.None ? "nothing" : string.Join(", ", AccessText.NamesOf(access));

    private static string Unknown(string access) =>
        $"unknown: it takes --master-key, or a key with {access} for all below a channel";

    private sealed record Advice(string Option, string CSharpValue, ISetting Setting, string Value);
}
