using Emitter.Testing.Sessions;

namespace Emitter.Testing.Cluster;

/// <summary>Another node, as one node sees it.</summary>
/// <param name="Node">The other node.</param>
/// <param name="Messages">Carries messages and searches to it.</param>
/// <param name="NewsOut">Carries subscription changes to it.</param>
/// <param name="NewsIn">Carries subscription changes from it.</param>
internal sealed record Peer(BrokerCore Node, MessageLink Messages, NewsLink NewsOut, NewsLink NewsIn);
