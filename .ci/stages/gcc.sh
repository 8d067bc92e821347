# All the C code builds with gcc without a warning, and its engines are right on this CPU.
once build_c gcc
"$SCRATCH/gcc/tests/c/check_engines"
