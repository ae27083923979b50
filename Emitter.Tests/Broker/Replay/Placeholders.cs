using System.Security.Cryptography;
using System.Text.Json.Nodes;

namespace Emitter.Tests.Broker.Replay;

/// <summary>The values of a recording that differ from run to run, such as <c>${key1}</c>.</summary>
internal sealed class Placeholders(string masterKey)
{
    private const string Any = "${*}";

    private readonly Dictionary<string, string> _values = new()
    {
        ["${master}"] = masterKey,
        ["${root}"] = "t" + RandomNumberGenerator.GetHexString(12, lowercase: true),
    };

    public JsonNode Fill(JsonNode recorded)
    {
        string text = recorded.ToJsonString();
        foreach ((string name, string value) in _values)
            text = text.Replace(name, value, StringComparison.Ordinal);
        return JsonNode.Parse(text);
    }

    /// <summary>Rewrites a received packet as a recording would have it, naming new values as they arrive.</summary>
    public JsonNode Generalize(JsonObject packet)
    {
        if (packet["json"] is JsonObject body)
            GeneralizeReply(body);
        string text = packet.ToJsonString();
        foreach ((string name, string value) in _values)
        {
            if (name == "${root}" || name.StartsWith("${conn", StringComparison.Ordinal))
                text = text.Replace(value, name, StringComparison.Ordinal);
        }

        JsonNode result = JsonNode.Parse(text);
        if (result["json"]?["who"] is JsonArray who)
        {
            result["json"]["who"] = new JsonArray(
                [.. who.OrderBy(IdOf, StringComparer.Ordinal).Select(member => member.DeepClone())]);
        }

        return result;
    }

    private static string IdOf(JsonNode member) => (string)member["id"];

    private void GeneralizeReply(JsonObject body)
    {
        Bind(body, "key", "key");
        Bind(body, "id", "conn");
        foreach (JsonNode stored in body["messages"]?.AsArray() ?? [])
        {
            Bind(stored, "id", "msg");
            if ((string)stored["payload"] is { Length: > 200 } payload)
                stored["payload"] = new JsonObject { ["fill"] = Convert.FromBase64String(payload).Length };
        }

        if ((long?)body["time"] > 0)
            body["time"] = Any;
        if (!string.IsNullOrEmpty((string)body["message"]))
            body["message"] = Any;
    }

    private void Bind(JsonNode owner, string field, string kind)
    {
        if ((string)owner[field] is not { Length: > 0 } value)
            return;
        string prefix = "${" + kind;
        string name = _values.FirstOrDefault(known => known.Value == value).Key
            ?? $"{prefix}{1 + _values.Keys.Count(known => known.StartsWith(prefix, StringComparison.Ordinal))}}}";
        _values[name] = value;
        owner[field] = name;
    }
}
