# All the C code builds with gcc without a warning, and its engines are right on this CPU, also
# after a failed allocation or an interrupt.
once build_c gcc
"$SCRATCH/gcc/tests/c/check_engines"
"$SCRATCH/gcc/tests/c/check_faults"
guards_fault "$SCRATCH/gcc/tests/c/check_engines"
