"""The README and the manual: every example runs, and every link leads somewhere.

A page runs top to bottom in one namespace, in an empty folder; in the README each block stands
alone. A block with `>>>` is a doctest. A `text` block directly below a `python` block is what that
block prints.
"""

import doctest
import re

import pytest
from folders import ROOT

import hexlufunc as hx

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
OPTIONAL = {
    *("array_api_strict", "dask", "distributed", "jax", "torch", "xarray"),
    *("zarr", "zstandard", "tenseal", "seal", "kyber_py", "dilithium_py", "sklearn"),
    *("onnx", "skl2onnx", "numba"),
}

FENCE = re.compile(r"^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.DOTALL | re.MULTILINE)
OUTPUT = re.compile(r"\s*```text\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def examples(page):
    """(lines above it, code, what it prints) for each Python block."""
    text = page.read_text(encoding="utf-8")
    for block in FENCE.finditer(text):
        if block["language"] in ("python", "pycon", "py"):
            output = OUTPUT.match(text, block.end())
            yield text.count("\n", 0, block.start("code")), block["code"], output and output[1]


def run_session(code, names, page, line):
    test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), line)
    test.globs = names
    try:
        doctest.DebugRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test, clear_globs=False)
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None
    except doctest.DocTestFailure as failure:
        example = failure.example
        pytest.fail(f"{page.name}: {example.source}shows\n{example.want}but gives\n{failure.got}")


def run_page(page, capsys):
    names = {"__name__": "__main__"}
    for line, code, output in examples(page):
        if page == README:  # a reader copies only the way in that suits them
            names = {"__name__": "__main__"}
        if code.startswith(">>>"):
            run_session(code, names, page, line)
            continue
        capsys.readouterr()
        exec(compile("\n" * line + code, str(page), "exec"), names)
        if output is not None:
            assert capsys.readouterr().out == output, f"{page.name}, line {line + 1}"


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    text = re.sub(r"`[^`\n]*`", "code", prose(page))
    targets = re.findall(r"\]\(([^)\s]+)\)", text)
    return [target for target in targets if not re.match(r"\w+:", target)]


def anchors(page):
    """The names that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


def ragged_rows(page):
    """Rows with more or fewer cells than their table's head, which would be drawn out of place."""
    ragged = []
    for table in re.findall(r"(?:^\|.*\n)+", prose(page), re.MULTILINE):
        bars = {row: len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}
        ragged += [row for row, count in bars.items() if count != next(iter(bars.values()))]
    return ragged


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")  # its compiler warns of itself
@each([README, *(page for page in MANUAL if any(examples(page)))])
def test_examples_run(page, tmp_path, monkeypatch, capsys, set_threads):
    monkeypatch.chdir(tmp_path)
    backend = hx.backend()
    try:
        run_page(page, capsys)
    except ImportError as error:
        missing = error.name or getattr(error.__cause__, "name", None) or ""
        if missing.partition(".")[0] not in OPTIONAL:
            raise
        pytest.skip(f"{page.name} needs {missing}")
    finally:
        hx.set_backend(backend)


@each([README, *MANUAL])
def test_links_resolve(page):
    assert broken_links(page) == []


@each([README, *MANUAL])
def test_tables_are_even(page):
    assert ragged_rows(page) == []


@each([page for page in MANUAL if any(examples(page)) and page.name != "tutorial.md"])
def test_an_example_comes_before_the_first_section(page):
    assert "```python" in page.read_text(encoding="utf-8").partition("\n## ")[0]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([^)#]+)\)", prose(README).partition("## Manual")[2])
    assert sorted([*listed, "index.md"]) == [page.name for page in MANUAL]  # the site's front page


@pytest.mark.parametrize(
    "text",
    [
        "```python\nx = 1\n```\n\n```python\nassert x == 2\n```\n",
        "```pycon\n>>> x = 1\n```\n\n```pycon\n>>> x\n2\n```\n",
        "```python\nprint(1)\n```\n\n```text\n2\n```\n",
    ],
)
def test_a_wrong_example_fails(text, tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(text.replace("2", "1"))
    run_page(page, capsys)
    page.write_text(text)
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        run_page(page, capsys)


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `q`, too\n[a](#the-q-too) [b](page.md#q) [`c`](gone.md) `f[0](x)`")
    assert broken_links(page) == ["page.md#q", "gone.md"]


def test_a_ragged_row_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("| a | b |\n|---|---|\n| c \\| d | |\n| e |\n\n| f |\n|---|\n")
    assert ragged_rows(page) == ["| e |"]
