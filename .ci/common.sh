# What the stages share. $SCRATCH is a folder outside the checkout that lasts for one run.

DEBIAN_PACKAGES=(
    g++ libgmp-dev libntl-dev # for the peers of the benchmarks
    binutils ca-certificates ccache clang libclang-rt-dev llvm gcc git libc6-dev pkg-config
    python3 python3-dev python3-venv qemu-user valgrind zip
    gcc-aarch64-linux-gnu libc6-dev-arm64-cross
)
CHECKOUT=$PWD
BUILDS=$CHECKOUT/build
TOOLS=$BUILDS/ci-tools

install_debian_packages() {
    local package missing=()
    for package in "${DEBIAN_PACKAGES[@]}"; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    apt-get -q update
    DEBIAN_FRONTEND=noninteractive apt-get -qy install --no-install-recommends "${missing[@]}"
}

# Prints the requirements of one extra of pyproject.toml, a line each.
requirements_of() {
    python3 -c 'import sys, tomllib
print(*tomllib.load(sys.stdin.buffer)["project"]["optional-dependencies"][sys.argv[1]], sep="\n")' \
        "$1" <"$CHECKOUT/pyproject.toml"
}

install_python_tools() {
    [[ -x $TOOLS/bin/pip ]] || python3 -m venv "$TOOLS"
    requirements_of lint >"$SCRATCH/lint.txt"
    "$TOOLS/bin/pip" install --quiet auditwheel build cmake meson ninja numpy patchelf \
        "ziglang==$(grep -oP 'ziglang==\K[\d.]+' "$CHECKOUT/pyproject.toml")" -r "$SCRATCH/lint.txt"
}

# Puts the linters and build tools on PATH. Stages that act as a user would do not call it.
use_tools() { PATH=$TOOLS/bin:$PATH; }

# once COMMAND...: runs a step that several stages need in the first that asks; the others wait.
once() {
    local mark="$SCRATCH/once $*"
    (
        flock 9
        [[ -e $mark.done ]] || "$@"
        touch "$mark.done"
    ) 9>"$mark.lock"
}

# build_c COMPILER: builds all the C code in $BUILDS/ci-COMPILER, with warnings as errors. On the
# way it installs the library, as it is without Python, into $SCRATCH/COMPILER-prefix.
build_c() {
    local build=$BUILDS/ci-$1
    use_tools
    rm -rf "$build"
    export CCACHE_RECACHE=1 # an object from a build without -Werror would hide its warnings
    CC="ccache $1" meson setup "$build" -Dwerror=true -Dpython=false --prefix "$SCRATCH/$1-prefix"
    ninja -C "$build" --quiet install
    meson configure "$build" -Dpython=true -Dharness=true
    ninja -C "$build" --quiet
}

# with_objects_of COMPILER COMMAND...: runs a build that takes the objects of build_c from ccache.
# ccache tells files by their relative paths, so that build too must be two folders below its source.
with_objects_of() {
    once build_c "$1"
    CC="ccache $1" "${@:2}"
}

# build_for_arm NAME [OPTION...]: cross-builds $SCRATCH/NAME for aarch64, with warnings as errors.
# Of two such builds, the second has the engines from ccache.
build_for_arm() {
    use_tools
    printf "[binaries]\nc = ['ccache', 'aarch64-linux-gnu-gcc']\n" >"$SCRATCH/$1-ccache.ini"
    meson setup "$SCRATCH/$1" --cross-file .ci/aarch64.ini --cross-file "$SCRATCH/$1-ccache.ini" \
        -Dwerror=true "${@:2}"
    ninja -C "$SCRATCH/$1" --quiet
}

# make_venv NAME PIP_ARGUMENT...: makes $SCRATCH/NAME, a fresh environment with those packages.
# It borrows the tools' pip, as installing its own would often be the longest step.
make_venv() {
    python3 -m venv --without-pip "$SCRATCH/$1"
    "$TOOLS/bin/pip" --python "$SCRATCH/$1" install --quiet "${@:2}"
}

# Installs into $SCRATCH/wheel a wheel built from the sdist, which holds the last commit.
install_wheel() {
    with_objects_of gcc "$TOOLS/bin/python" -m build -Cbuild-dir=build/wheel --outdir "$SCRATCH/dist" \
        "$CHECKOUT"
    make_venv wheel "$SCRATCH"/dist/*.whl
}

# install_wheel_with NAME EXTRA: makes $SCRATCH/NAME, an environment with that wheel and extra.
install_wheel_with() {
    once install_wheel
    local wheels=("$SCRATCH"/dist/*.whl)
    make_venv "$1" "${wheels[0]}[$2]"
}

# Has dev.py build the checkout into .venv, as it does before its first run of the tests.
install_for_tests() { with_objects_of gcc python3 dev.py test --version; }

# install_from_conda NAME PACKAGE...: makes $SCRATCH/NAME, an environment from conda-forge.
install_from_conda() {
    command -v micromamba || { echo "This stage needs micromamba on PATH." >&2 && return 1; }
    micromamba create --quiet --yes --prefix "$SCRATCH/$1" --override-channels -c conda-forge "${@:2}"
}

# install_on_conda_python NAME COMPILER PYTHON NUMPY: builds the checkout into $SCRATCH/NAME, an
# environment with that package of conda-forge.
install_on_conda_python() {
    install_from_conda "$1" "$3" pip
    rm -rf "$BUILDS/ci-$1"
    with_objects_of "$2" "$SCRATCH/$1/bin/python" -m pip install --quiet "$CHECKOUT" "$4" \
        pytest hypothesis -Cbuild-dir="$BUILDS/ci-$1" -Csetup-args=-Dwerror=true
}

# test_files TOPIC...: prints the path of each test_TOPIC.py, whichever folder of tests/ it is in.
test_files() {
    local topic
    for topic; do ls "$CHECKOUT"/tests/*/"test_$topic.py" || return; done
}

# run_tests NAME TOPIC...: runs those tests in $SCRATCH/NAME.
run_tests() (
    cd "$SCRATCH" # the checkout's hexlufunc/ would hide the installed one
    files=$(test_files "${@:2}")
    xargs -d '\n' "$1/bin/python" -m pytest -q -p no:cacheprovider <<<"$files"
)

# build_checked NAME [OPTION...]: builds $SCRATCH/NAME, the harness over kernels that assert ranges.
build_checked() {
    use_tools
    meson setup "$SCRATCH/$1" "${@:2}" -Dwerror=true -Dpython=false -Dharness=true \
        -Dcheck_bounds=true -Doptimization=g
    ninja -C "$SCRATCH/$1" --quiet tests/c/check_engines
}

# guards_fault HARNESS...: a read next to either end of a buffer ends that command with SIGSEGV.
guards_fault() (
    ulimit -c 0
    for end in start end; do
        status=0
        "$@" --overrun $end || status=$?
        ((status == 128 + 11)) || exit 1
    done
)

# is_reported TEXT COMMAND...: the command fails, and says that.
is_reported() {
    local output
    ! output=$("${@:2}" 2>&1) && grep -q "$1" <<<"$output"
}
