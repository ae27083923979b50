namespace Emitter.Presence;

/// <summary>Which nodes a room's statuses came from, and so what it means if they lack someone.</summary>
internal enum StatusCoverage
{
    /// <summary>The client's own broker, with no sign that it is part of a cluster.</summary>
    SingleBroker,

    /// <summary>One node of a cluster.</summary>
    OneNode,

    /// <summary>Every endpoint of a cluster.</summary>
    AllEndpoints,

    /// <summary>Not an endpoint that did answer last time. Its members get one more round.</summary>
    EndpointMissed,

    /// <summary>Not an endpoint that did not answer last time either. Its members count as gone.</summary>
    EndpointGone,
}
