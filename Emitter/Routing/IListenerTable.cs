namespace Emitter.Routing;

/// <summary>What a listener needs of the table that it is in.</summary>
internal interface IListenerTable
{
    /// <summary>
    /// Unsubscribes, unless others need the filter, and routes to the listener until all that the broker had sent has
    /// arrived. The listener stays in the table until it is removed. Failures are reported, not thrown.
    /// </summary>
    Task DetachAsync(Listener listener);
}
