# On an emulated CPU without AVX2 the package imports, offers only scalar code, and is right.
once install_wheel
cd "$SCRATCH"
export OPENBLAS_CORETYPE=Nehalem # numpy calls BLAS on import, and that must not use AVX either
python=(qemu-x86_64 -cpu Nehalem "$SCRATCH/wheel/bin/python")
"${python[@]}" -c 'import hexlufunc as hx; assert list(hx.backends()) == ["scalar"], hx.backends()'
for bits in 30 50 60; do
    "${python[@]}" -m hexlufunc -n 1024 --bits $bits
done
