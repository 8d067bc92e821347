# All the C code builds with clang without a warning, and its engines are right on this CPU.
once build_c clang
"$SCRATCH/clang/tests/c/check_engines"
