using System.Reflection;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Emitter.Tests.Handling;

/// <summary>Compiles each way to write a handler, and checks which delegate type the compiler gives it.</summary>
[Parallelizable(ParallelScope.All)]
public class OverloadTests
{
    private const string Scope = """
        #nullable enable
        #pragma warning disable CS1998
        using System;
        using System.Text.Json.Serialization.Metadata;
        using System.Threading;
        using System.Threading.Tasks;
        using Emitter;

        abstract class Forms
        {
            protected JsonTypeInfo<int> type = null!;
            protected Forms? maybe = null;
            protected ReadOnlyMemory<byte> memory = default;
            protected byte[] bytes = [];
            public abstract void Plain(object item);
            public abstract Task Save(object item);
            public abstract Task<int> Count(object item);
            public abstract ValueTask Write(object item);
            public abstract Task SaveUntil(object item, CancellationToken token);
            public abstract Task<int> CountUntil(object item, CancellationToken token);
            public abstract ValueTask WriteUntil(object item, CancellationToken token);
            public abstract ValueTask Overloaded(object item);
            public abstract ValueTask Overloaded(object item, CancellationToken token);
            public abstract void PlainOverloaded(object item);
            public abstract void PlainOverloaded(object item, CancellationToken token);
            public abstract void Mixed(object item);
            public abstract Task Mixed(object item, CancellationToken token);
            public abstract Task<byte[]> Load(object item);
            public abstract Task<byte[]> LoadUntil(object item, CancellationToken token);
        """;

    // What the handler returns, after "token " if it takes one.
    private static readonly (string Handler, string Bound)[] Handlers =
    [
        ("m => { }", "void"),
        ("m => Plain(m)", "void"),
        ("m => m.ToString()", "void"),
        ("delegate { }", "void"),
        ("Plain", "void"),
        ("PlainOverloaded", "void"),
        ("m => Write(m)", "ValueTask"),
        ("m => default", "ValueTask"),
        ("m => throw new Exception()", "ValueTask"),
        ("async m => { }", "ValueTask"),
        ("async m => await Save(m)", "ValueTask"),
        ("async m => { await Count(m); }", "ValueTask"),
        ("Write", "ValueTask"),
        ("m => Save(m)", "Task"),
        ("m => { return Save(m); }", "Task"),
        ("m => maybe?.Save(m)", "Task"),
        ("m => Count(m)", "Task"),
        ("Save", "Task"),
        ("Count", "Task"),
        ("async m => await Count(m)", "Task|ValueTask"),
        ("async (m, token) => await SaveUntil(m, token)", "token ValueTask"),
        ("async (m, token) => await CountUntil(m, token)", "token ValueTask"),
        ("(m, token) => WriteUntil(m, token)", "token ValueTask"),
        ("WriteUntil", "token ValueTask"),
        ("(m, token) => SaveUntil(m, token)", "token Task"),
        ("(m, token) => CountUntil(m, token)", "token Task"),
        ("SaveUntil", "token Task"),
    ];

    // These fit with a token as well as without. They compiled before there were tokens, on EmitterClient.
    private static readonly (string Handler, string Bound)[] HandlersThatFitTwice =
    [
        ("Overloaded", "ValueTask"),
        ("Mixed", "void"),
        ("async delegate { await Save(1); }", "ValueTask"),
    ];

    private static readonly string[] Subscribers =
    [
        "SubscribeAsync(key, \"a\", {0})",
        "SubscribeAsync(key, \"a\", {0}, new SubscribeOptions(), CancellationToken.None)",
        "PresenceSubscribeAsync(key, \"a\", {0})",
        "CreateLinkAsync(key, \"a\", {0})",
        "SubscribeJsonAsync<int>(key, \"a\", {0})",
        "SubscribeJsonAsync(key, \"a\", {0}, type)",
    ];

    private static readonly (string Call, string Bound)[] Responders =
    [
        ("RespondAsync(key, \"a\", m => bytes)", "ReadOnlyMemory"),
        ("RespondAsync(key, \"a\", async m => await Load(m))", "ValueTask"),
        ("RespondAsync(key, \"a\", async m => memory)", "ValueTask"),
        ("RespondAsync(key, \"a\", m => Load(m))", "Task"),
        ("RespondAsync(key, \"a\", Load)", "Task"),
        ("RespondAsync(key, \"a\", m => Task.FromResult(memory))", "Task"),
        ("RespondAsync(key, \"a\", async (m, token) => memory)", "token ValueTask"),
        ("RespondAsync(key, \"a\", async (m, token) => await LoadUntil(m, token))", "token Task|token ValueTask"),
        ("RespondAsync(key, \"a\", LoadUntil)", "token Task"),
        ("RespondJsonAsync<int, int>(key, \"a\", m => 1)", "Int32"),
        ("RespondJsonAsync<int, int>(key, \"a\", async m => await Count(m))", "ValueTask"),
        ("RespondJsonAsync<int, int>(key, \"a\", m => Count(m))", "Task"),
        ("RespondJsonAsync<int, int>(key, \"a\", Count)", "Task"),
        ("RespondJsonAsync<int, int>(key, \"a\", async (m, token) => 1)", "token ValueTask"),
        ("RespondJsonAsync<int, int>(key, \"a\", CountUntil)", "token Task"),
        ("RespondJsonAsync(key, \"a\", async (Message<int> m) => 1)", "ValueTask"),
        ("RespondJsonAsync(key, \"a\", (Message<int> m) => Count(m))", "Task"),
        ("RespondJsonAsync(key, \"a\", async m => 1, type, type)", "ValueTask"),
        ("RespondJsonAsync(key, \"a\", m => Count(m), type, type)", "Task"),
        ("RespondJsonAsync(key, \"a\", async (m, token) => 1, type, type)", "token ValueTask"),
    ];

    private static readonly string[] Assemblies =
        ["System.Private.CoreLib", "System.Runtime", "System.ObjectModel", "System.Text.Json", "Emitter"];

    private static readonly MetadataReference[] References =
        [.. Assemblies.Select(name => MetadataReference.CreateFromFile(Assembly.Load(name).Location))];

    [Test]
    public void Every_handler_form_compiles_and_one_that_returns_a_task_is_awaited(
        [Values(LanguageVersion.CSharp12, LanguageVersion.Latest)] LanguageVersion version,
        [Values(nameof(EmitterClient), nameof(IEmitterClient))] string client)
    {
        var handlers = client == nameof(EmitterClient) ? Handlers.Concat(HandlersThatFitTwice) : Handlers;
        (string Call, string Bound)[] cases =
        [
            .. from call in Subscribers
               from form in handlers
               select (call.Replace("{0}", form.Handler), form.Bound),
            .. Responders,
        ];
        IEnumerable<string> methods = cases.Select(
            (each, index) => $"Task Case{index}({client} client, ChannelKey key) => client.{each.Call};");
        SyntaxTree tree = CSharpSyntaxTree.ParseText(
            $"{Scope}\n{string.Join('\n', methods)}\n}}", new CSharpParseOptions(version));
        SemanticModel model = CSharpCompilation
            .Create("Forms", [tree], References, new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary))
            .GetSemanticModel(tree);

        IEnumerable<string> faults = model.GetDiagnostics()
            .Where(fault => fault.Severity >= DiagnosticSeverity.Warning)
            .Select(fault => $"{fault.Id} {tree.GetText().Lines[fault.Location.GetLineSpan().StartLinePosition.Line]}");
        Assert.That(string.Join('\n', faults), Is.Empty);

        string[] bound = [.. tree.GetRoot().DescendantNodes().OfType<ArrowExpressionClauseSyntax>()
            .Select(body => DescribeHandler((IMethodSymbol)model.GetSymbolInfo(body.Expression).Symbol))];
        Assert.That(bound, Has.Length.EqualTo(cases.Length));
        IEnumerable<string> wrong = cases.Zip(bound)
            .Where(pair => !pair.First.Bound.Split('|').Contains(pair.Second))
            .Select(pair => $"{pair.First.Call} bound to {pair.Second}");
        Assert.That(string.Join('\n', wrong), Is.Empty);
    }

    private static string DescribeHandler(IMethodSymbol method)
    {
        var type = (INamedTypeSymbol)method.Parameters.Single(parameter => parameter.Name == "handler").Type;
        IMethodSymbol invoke = type.DelegateInvokeMethod;
        string result = invoke.ReturnsVoid ? "void" : invoke.ReturnType.Name;
        return invoke.Parameters.Length == 2 ? $"token {result}" : result;
    }
}
