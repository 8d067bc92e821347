# The benchmarks still run: each once, at the shortest length. No timing is asserted.
once install_wheel
python3 -m venv "$SCRATCH/bench"
wheels=("$SCRATCH"/dist/*.whl)
"$SCRATCH/bench/bin/pip" install --quiet "${wheels[0]}[bench]"

# asv describes the machine in a file in the home folder: leave the developer's own alone.
export HOME=$SCRATCH PATH=$SCRATCH/bench/bin:$PATH
cd asv_bench
asv machine --yes >/dev/null
asv run --python=same --quick --show-stderr --bench ', 1024, ' | grep -v ' n/a *$'
python -m compare --peers seal -n 4096 --rounds 1
