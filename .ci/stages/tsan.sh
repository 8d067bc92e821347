# ThreadSanitizer finds no race in the plan cache, the shelves, the pool, tuning or the settings.
use_tools
CC=clang CFLAGS=-gline-tables-only meson setup "$SCRATCH/tsan" -Db_sanitize=thread -Db_lundef=false \
    -Doptimization=1 -Dpython=false -Dharness=true -Dwerror=true
ninja -C "$SCRATCH/tsan" --quiet tests/sanitizers/races
export TSAN_OPTIONS=halt_on_error=1
races=("$SCRATCH/tsan/tests/sanitizers/races")
# It cannot place its shadow memory where addresses are as random as new kernels make them.
if setarch -R true; then races=(setarch -R "${races[@]}"); fi
is_reported 'ThreadSanitizer: data race' "${races[@]}" race
"${races[@]}"
