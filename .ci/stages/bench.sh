# The benchmarks still run: each once, at the shortest length. No timing is asserted.
install_wheel_with bench bench

# asv describes the machine in a file in the home folder: leave the developer's own alone.
export HOME=$SCRATCH PATH=$SCRATCH/bench/bin:$PATH
cd asv_bench
asv machine --yes >/dev/null
asv check --python=same # the default cases
# asv starts a process per case, so take every operator on one modulus, and one on all. Forking
# them spares each its imports.
HEXLUFUNC_BENCH=all asv run --python=same --quick --show-stderr --launch-method forkserver \
    --bench "'50-bit', 1024, 8" --bench "'ntt_forward', .*, 1024, 1" \
    --bench "ArrayApi.*'numpy', 1024" \
    --bench "RingOperators.*'scalar', '50-bit', 4096" \
    --bench "Convolve.*'scalar', 998244353, '1000 x 1000'" \
    --bench "(Encrypted|Compiled)Network.*\(1\)" --bench "LargeFunctions.time.*reversal" \
    --bench "LinearAlgebra.time.*slices" \
    --bench "Narrow.*'scalemod', 'scalar'" \
    --bench "Lookups.*\(1, 1\)" \
    --bench "SecureBootstrap.time_bootstrap\(9\)" \
    --bench "LargeBatch.*'rescale', 100\)" \
    --bench "Schemes.time.*'BGV', 'scalar', '50.*', 1\)" \
    --bench "Schemes.*'rotate', 'BGV', 'SEAL', '50.*', 1\)" \
    --bench "Schemes.peakmem.*'rescale', 'CKKS', 'scalar', '60.*', 100" | grep -v ' n/a *$'

# Away from the checkout's root, whose hexlufunc/ would hide the wheel.
cd "$SCRATCH/bench"
ln -s "$CHECKOUT/asv_bench" .
python -m asv_bench.compare --peers baseline numpy ntl seal --bits 30 50 60 -n 1024 --rounds 1 \
    --workloads forward inverse mulmod fmamod --plot "$SCRATCH/peers.svg"
grep -q '</svg>' "$SCRATCH/peers.svg"
python -m asv_bench.compare --peers seal python-flint --bits 50 -n 1024 --rounds 1 --workloads polymul rescale
python -m asv_bench.compare --peers python-flint --bits 12 30 50 61 --side 70 --rounds 1 --workloads matmulmod
python -m asv_bench.compare --peers python-flint -n 5 300 --rounds 1 --workloads convolve
python -m asv_bench.compare --peers --bits 50 -n 1024 --rounds 1 --batch 2 --side 70
python -m asv_bench.compare --side 32 --rounds 1 --workloads narrow
python -m asv_bench.compare --bits 50 -n 256 --rounds 1 --workloads batch
python -m asv_bench.compare --peers seal --rounds 1 --workloads schemes --batch 2
python -m asv_bench.compare -n 1024 --rounds 1 --workloads key-switching precision logistic functions programs array-overhead
python -m asv_bench.compare -n 1024 --rounds 1 --workloads bootstrap bootstrap-steps bootstrap-options bootstrap-chain
python -m asv_bench.compare --peers seal --rounds 1 --workloads network
python -m asv_bench.compare -n 1024 --rounds 1 --workloads parties blocks
python -m asv_bench.compare -n 16384 --rounds 1 --workloads orion
python -m asv_bench.compare -n 2 --rounds 2 --workloads tfhe tfhe-chains
