# The C code builds for 64-bit Arm without a warning; emulated, it picks NEON and is right.
use_tools
meson setup "$SCRATCH/neon" --cross-file .ci/aarch64.ini -Dpython=false -Dharness=true -Dwerror=true
ninja -C "$SCRATCH/neon" --quiet
qemu-aarch64 "$SCRATCH/neon/tests/c/check_engines" --quick --expect-backend neon
