using System.Collections.Immutable;
using System.Globalization;
using System.Reflection;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.Diagnostics;

namespace Snippets;

/// <summary>
/// Compiles a snippet as a top-level program, with this project's references and source generators. A warning is a
/// fault too.
/// </summary>
internal sealed class SnippetCompiler : IAnalyzerAssemblyLoader
{
    // What every snippet may take for granted. Top-level statements are inside Program, and their locals hide these.
    private static readonly SyntaxTree Scope = CSharpSyntaxTree.ParseText("""
        global using System;
        global using System.Collections.Generic;
        global using System.IO;
        global using System.Linq;
        global using System.Net.Http;
        global using System.Threading;
        global using System.Threading.Tasks;
        global using Emitter;
        global using Emitter.Testing;

        partial class Program
        {
            static EmitterClient client => null!;
            static ChannelKey key => default;
            static ChannelKey masterKey => default;
            static CancellationToken cancellationToken => default;
        }
        """);

    // An example may leave a variable, local function or parameter unused. The last two are off in every SDK project.
    private static readonly string[] Tolerated = ["CS0168", "CS0219", "CS8321", "CS9113", "CS1701", "CS1702"];

    private readonly MetadataReference[] _references =
        [.. ListedIn("references.txt").Select(path => MetadataReference.CreateFromFile(path))];
    private readonly ISourceGenerator[] _generators;

    // The other files in the list are analyzers and code fixes, some of which load only in an editor.
    public SnippetCompiler() => _generators = [.. ListedIn("analyzers.txt")
        .Where(path => Path.GetFileName(path).Contains("Generat", StringComparison.Ordinal))
        .SelectMany(path => new AnalyzerFileReference(path, this).GetGenerators(LanguageNames.CSharp))];

    public List<string> FindFaults(Snippet snippet)
    {
        SyntaxTree code = CSharpSyntaxTree.ParseText($"#line {snippet.Line} \"{snippet.Page}\"\n{snippet.Code}");
        bool hasStatements = code.GetCompilationUnitRoot().Members.Any(SyntaxKind.GlobalStatement);
        OutputKind kind = hasStatements ? OutputKind.ConsoleApplication : OutputKind.DynamicallyLinkedLibrary;
        var options = new CSharpCompilationOptions(kind, nullableContextOptions: NullableContextOptions.Enable);
        var compilation = CSharpCompilation.Create("Snippet", [code, Scope], _references, options);

        CSharpGeneratorDriver.Create(_generators).RunGeneratorsAndUpdateCompilation(
            compilation, out Compilation whole, out ImmutableArray<Diagnostic> fromGenerators);
        return [.. fromGenerators.Concat(whole.GetDiagnostics())
            .Where(fault => fault.Severity >= DiagnosticSeverity.Warning && !Tolerated.Contains(fault.Id))
            .Select(fault => Describe(fault, snippet))];
    }

    public void AddDependencyLocation(string fullPath)
    {
    }

    public Assembly LoadFromPath(string fullPath) => Assembly.LoadFrom(fullPath);

    private static string[] ListedIn(string file) => File.ReadAllLines(Path.Combine(AppContext.BaseDirectory, file));

    private static string Describe(Diagnostic fault, Snippet snippet)
    {
        FileLinePositionSpan at = fault.Location.GetMappedLineSpan();
        string position = at.HasMappedPath
            ? $"{at.StartLinePosition.Line + 1},{at.StartLinePosition.Character + 1}"
            : $"{snippet.Line}";
        return $"{snippet.Page}({position}): error {fault.Id}: {fault.GetMessage(CultureInfo.InvariantCulture)}";
    }
}
