# clang-tidy on each of our C files that the build compiles, with the flags that it gets there.
once build_c clang # some headers are generated
use_tools
python -c 'import json, sys; print(*{entry["file"] for entry in json.load(sys.stdin)}, sep="\n")' \
    <"$SCRATCH/clang/compile_commands.json" | sort >"$SCRATCH/compiled-files"
cd "$SCRATCH/clang"
xargs -d '\n' -P "$(nproc)" -n 4 clang-tidy --quiet -p . <"$SCRATCH/compiled-files"

# The library's C++ headers, and the programs that check it, are in no build.
cd "$CHECKOUT"
clang-tidy --quiet tests/capi/*.c -- -std=c99 -Isrc/capi/include -DEXPECTED_VERSION='""'
printf '%s\n' src/capi/include/hexl/*.hpp tests/capi/*.cpp |
    xargs -P "$(nproc)" -I {} clang-tidy --quiet {} -- -std=c++17 -Isrc/capi/include
