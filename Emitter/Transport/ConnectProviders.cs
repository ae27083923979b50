using System.Security.Cryptography;

namespace Emitter.Transport;

/// <summary>Asks the application for a certificate, headers or a token, as part of an attempt to connect.</summary>
internal static class ConnectProviders
{
    /// <summary>Gives null if there is no provider.</summary>
    public static async Task<T?> AskAsync<T>(
        Func<CancellationToken, ValueTask<T>>? provider,
        string name,
        TransportSettings settings,
        CancellationToken cancellationToken)
        where T : class?
    {
        if (provider is null)
            return null;

        // On another thread, so that a provider which blocks cannot outlast the timeout.
        Task<T> asking = Task.Run(() => provider(cancellationToken).AsTask(), CancellationToken.None);
        asking.IgnoreFailure();
        try
        {
            return await asking.WaitAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            string fault = cancellationToken.IsCancellationRequested
                ? $"did not answer within {settings.ConnectTimeout.Describe()}"
                : Describe(error);
            throw new EmitterException(EmitterErrorKind.ProviderFailed, $"{name} {fault}.", error);
        }
    }

    // Only messages about files and certificates are quoted. Others may hold a token.
    private static string Describe(Exception error) =>
        error is FileNotFoundException or DirectoryNotFoundException or CryptographicException
            ? $"failed: {error.Message.TrimEnd('.')}"
            : $"failed with {error.GetType().Name}";
}
