"""Every file or folder of the project that the README or the manual names in backticks exists.

A name may leave out the folders above it, as `machine.py` or `c/check_faults.c` do, unless it
starts with one of the checkout's top folders. It may have a `*`.
"""

import re
from functools import cache

import pytest
from folders import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TOP_FOLDERS = (".ci", "asv_bench", "docs", "examples", "hexlufunc", "src", "tests", "tools")
SUFFIX = re.compile(r"\.(build|c|cmake|cpp|h|hpp|ini|json|md|options|pc|pyi?|sh|svg|toml|txt)$")
# The build makes a program of NAME.c, and fills in NAME.in.
SOURCE_SUFFIXES = ("", ".c", ".in")
NOT_IN_THE_CHECKOUT = {
    "Python.h",
    "asv_bench/.asv/html",  # asv's report
    "src/vec/NAME.h",  # stands for the header that a reader adds
    "tests/fuzz/fuzz_engines",  # a target of the build
}


@cache
def project_paths():
    """Only those of the top folders, since a build or a virtual environment has stale copies."""
    below = (path for folder in TOP_FOLDERS for path in (ROOT / folder).rglob("*"))
    return [f"/{path.relative_to(ROOT).as_posix()}" for path in (*ROOT.iterdir(), *below)]


def starts_at_the_top(word):
    return word.startswith(tuple(f"{folder}/" for folder in TOP_FOLDERS))


def looks_like_a_path(word):
    if not re.fullmatch(r"[\w.*][\w.*/-]*", word) or word.startswith("build/"):
        return False
    return starts_at_the_top(word) or word.endswith("/") or bool(SUFFIX.search(word))


def exists(word):
    name = re.escape(word.rstrip("/")).replace(r"\*", "[^/]*")
    above = "" if starts_at_the_top(word) else ".*"
    pattern = re.compile(f"{above}/{name}({'|'.join(map(re.escape, SOURCE_SUFFIXES))})")
    return any(map(pattern.fullmatch, project_paths()))


def missing_paths(text):
    """Looks in inline code, and in blocks of shell commands."""
    fence = re.compile(r"^```(.*?)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
    spans = re.findall(r"`([^`]+)`", fence.sub("", text))
    words = [word for span in spans for word in span.split() if looks_like_a_path(word)]
    # Commands also name the reader's own files, so only paths from the top count there.
    commands = " ".join(code for language, code in fence.findall(text) if language == "sh")
    words += filter(starts_at_the_top, commands.split())
    return [word for word in words if word not in NOT_IN_THE_CHECKOUT and not exists(word)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_paths_exist(page):
    assert missing_paths(page.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("_lazy.py", "_eager.py"),
        ("_lazy.py", "lazy.py"),
        ("src/core/bits.h", "src/vec/bits.h"),
        ("src/core", "src/cores"),
        ("c/check_faults.c", "capi/check_faults.c"),
        ("tools/run-avx512", "tools/run-avx"),
        ("tracer/", "tracers/"),
        ("src/arith/u*.h", "src/u*.h"),
    ],
)
def test_a_wrong_path_is_found(right, wrong):
    assert missing_paths(f"`{right}`, `run {wrong} --now`, `q/2` and `ct.data`") == [wrong]


def test_a_wrong_path_in_a_command_is_found():
    assert missing_paths("```sh\ncc mine.c tests/gone.c src/core/primes.c\n```") == ["tests/gone.c"]
