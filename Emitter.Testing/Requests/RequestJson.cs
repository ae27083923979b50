using System.Text.Json.Serialization;

namespace Emitter.Testing.Requests;

/// <summary>Source-generated readers for request bodies.</summary>
[JsonSourceGenerationOptions(PropertyNameCaseInsensitive = true)]
[JsonSerializable(typeof(KeygenRequest))]
[JsonSerializable(typeof(KeybanRequest))]
[JsonSerializable(typeof(PresenceRequest))]
[JsonSerializable(typeof(LinkRequest))]
[JsonSerializable(typeof(HistoryRequest))]
internal sealed partial class RequestJson : JsonSerializerContext;
