# Sourced by every script here. It moves to the root of the checkout.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Plain English output, and no build server left running.
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_CLI_UI_LANGUAGE=en MSBUILDTERMINALLOGGER=off
export MSBUILDDISABLENODEREUSE=1 DOTNET_CLI_USE_MSBUILD_SERVER=0 UseSharedCompilation=false

out=artifacts/ci
test_log=$out/test.log
mkdir -p "$out"

fail() {
  echo "error: $*" >&2
  exit 1
}

# Adds up one column (Passed or Failed) of the test runner's summary lines.
count_tests() {
  sed -nE "s/^(Passed|Failed|Skipped)! +-.* $1: +([0-9]+),.*/\2/p" "$test_log" | awk '{ sum += $1 } END { print sum + 0 }'
}

# Runs 'dotnet test' with these arguments, and adds its output to the log that is counted.
run_tests() {
  local before
  touch "$test_log"
  before=$(count_tests Passed)
  dotnet test "$@" 2>&1 | tee -a "$test_log"
  (($(count_tests Passed) > before)) || fail "No test ran."
}

# Writes a solution of every project in the tree, whether Emitter.sln has it or not, and prints its path.
whole_solution() {
  {
    echo '<Solution>'
    find . \( -name .git -o -name artifacts -o -name bin -o -name obj \) -prune -o -name '*.csproj' -print | sort |
      sed 's|^\./\(.*\)|  <Project Path="../../\1" />|'
    echo '</Solution>'
  } >"$out/All.slnx"
  echo "$out/All.slnx"
}

install_packages() {
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  ((EUID == 0)) || apt=(sudo -n "${apt[@]}")
  "${apt[@]}" update && "${apt[@]}" install -y --no-install-recommends "$@" || fail "Could not install '$*'. Install that yourself, and run this again."
}

# Native AOT links with clang or gcc, and strips with objcopy.
ensure_native_toolchain() {
  local compiler
  compiler=$(command -v clang || command -v gcc) && command -v objcopy >/dev/null &&
    "$compiler" -x c -o "$out/toolchain-probe" - <<<'int main(void) { return 0; }' || install_packages gcc libc6-dev binutils
}
