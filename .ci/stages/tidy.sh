# clang-tidy on each of our C files that the build compiles, with the flags that it gets there.
once build_c clang # some headers are generated
use_tools
python -c 'import json, sys; print(*{entry["file"] for entry in json.load(sys.stdin)}, sep="\n")' \
    <"$SCRATCH/clang/compile_commands.json" | sort >"$SCRATCH/compiled-files"
cd "$SCRATCH/clang"
xargs -d '\n' -P "$(nproc)" -n 4 clang-tidy --quiet -p . <"$SCRATCH/compiled-files"
