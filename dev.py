#!/usr/bin/env python3
"""Build hexlufunc into .venv and run it from there. Needs only Python and a C compiler."""

import argparse
import hashlib
import os
import shlex
import subprocess
import sys
import venv
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")

# An editable install recompiles on import, so its build tools must outlive the installation.
BUILD_TOOLS = ["meson-python", "ninja", "numpy"]
PYTEST = "--numprocesses auto --maxprocesses 4 --dist loadfile -m 'not slow'"
SPHINX = "--fail-on-warning --fresh-env --quiet docs build/site"


@dataclass(frozen=True)
class Command:
    summary: str
    module: str
    extra: str | None = None
    directory: Path = ROOT
    arguments: str = ""  # before the user's own


COMMANDS = {
    "demo": Command("multiply a batch of polynomials, check it and time it", "hexlufunc"),
    "test": Command("run the tests", "pytest", "test", arguments=PYTEST),
    "docs": Command("build the manual into build/site", "sphinx", "docs", arguments=SPHINX),
    "compare": Command("time hexlufunc beside its peers", "asv_bench.compare", "bench"),
    "asv": Command("run airspeed velocity", "asv", "bench", ROOT / "asv_bench"),
}


def run_python(*arguments: str, directory: Path = ROOT, quiet: bool = False) -> int:
    """Run the Python of .venv as if the environment were activated."""
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", os.defpath)])
    environment = {**os.environ, "PATH": path, "VIRTUAL_ENV": str(VENV)}
    output = subprocess.DEVNULL if quiet else None
    return subprocess.call([str(PYTHON), *arguments], cwd=directory, env=environment, stdout=output)


def pip_install(*arguments: str) -> None:
    if run_python("-m", "pip", "install", "--quiet", *arguments) != 0:
        sys.exit(f"dev.py: pip install {' '.join(arguments)} failed; its reason is above.")


def install(extra: str | None) -> None:
    """Install the checkout with this extra, unless that was done since pyproject.toml changed."""
    stamp = VENV / f"installed-{extra or 'base'}"
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == digest and any(ROOT.glob("build/cp*/build.ninja")):
        return

    target = f".[{extra}]" if extra else "."
    print(f"dev.py: building {target} into {VENV}", file=sys.stderr)
    if not PYTHON.with_stem("pip").exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    pip_install(*BUILD_TOOLS)
    pip_install("--no-build-isolation", "--editable", target)
    stamp.write_text(digest)
    (VENV / "installed-base").write_text(digest)


def prepare_asv(arguments: list[str]) -> None:
    """Answer asv's questions about a new machine, and let `--bench` choose among all the cases."""
    if any(word.startswith(("-b", "--bench")) for word in arguments):
        os.environ["HEXLUFUNC_BENCH"] = "all"
    if not (Path.home() / ".asv-machine.json").exists():
        run_python("-m", "asv", "machine", "--yes", directory=COMMANDS["asv"].directory, quiet=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__,
        usage="%(prog)s COMMAND [the command's own arguments]",
        epilog="\n".join(f"  {name:9}{command.summary}" for name, command in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS)
    command = COMMANDS[parser.parse_args(sys.argv[1:2]).command]
    install(command.extra)
    arguments = [*shlex.split(command.arguments), *sys.argv[2:]]
    if command.module == "asv":
        prepare_asv(arguments)
    return run_python("-m", command.module, *arguments, directory=command.directory)


if __name__ == "__main__":
    sys.exit(main())
