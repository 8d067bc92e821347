"""Each public name has a docstring whose examples run, and a place in the reference."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pytest
from folders import ROOT
from public_names import PUBLIC

import hexlufunc as hx

REFERENCE = ROOT / "docs" / "reference.md"
DOCSTRINGS = {path: inspect.getdoc(value) or "" for path, value in PUBLIC.items()}
WITH_EXAMPLES = {text: path for path, text in DOCSTRINGS.items() if ">>>" in text}


def test_the_walk_reaches_every_kind_of_name():
    assert {"hx.mulmod", "hx.Ring.n", "hx.he.BGV.add", "hx.array_api.rns.join"} <= set(PUBLIC)


def test_every_name_has_a_docstring():
    assert [path for path, text in DOCSTRINGS.items() if not text] == []


@pytest.mark.parametrize("path", WITH_EXAMPLES.values())
def test_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "hx": hx}
    test = doctest.DocTestParser().get_doctest(DOCSTRINGS[path], names, path, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


def reference_sections():
    """The code that the reference quotes, under each heading that names a module or a class."""
    quoted = {}
    for section in re.split(r"^## ", REFERENCE.read_text(encoding="utf-8"), flags=re.MULTILINE):
        heading = section.partition("\n")[0]
        for owner in re.findall(r"`(hx[\w.]*)", heading) or ["hx"]:
            quoted.setdefault(owner, []).extend(re.findall(r"`([^`]+)`", section))
    return quoted


def test_the_reference_has_every_name():
    paths = set(PUBLIC) - {"hx"}
    for path, value in PUBLIC.items():
        if dataclasses.is_dataclass(value):
            names = (field.name for field in dataclasses.fields(value))
            paths |= {f"{path}.{name}" for name in names if not name.startswith("_")}
    sections, missing = reference_sections(), []
    for path in sorted(paths):
        # array_api repeats the names of hx, and the classes of hx.he share a section.
        owner, _, name = path.replace("hx.array_api.", "hx.").rpartition(".")
        quoted = sections.get(owner) or sections[owner.rpartition(".")[0]]
        has_section = f"{owner}.{name}" in sections
        if not has_section and not any(re.match(rf"{name}\b", code) for code in quoted):
            missing.append(path)
    assert missing == []


def test_the_reference_gives_the_true_parameters():
    checked = 0
    for owner, quoted in reference_sections().items():
        for name, listed in re.findall(r"^(\w+)\((.*)\)$", "\n".join(quoted), re.MULTILINE):
            within = r"(\.[A-Z]\w+)?" if owner == "hx.he" else ""
            pattern = re.compile(rf"{owner}{within}\.{name}")
            found = [value for path, value in PUBLIC.items() if pattern.fullmatch(path)]
            found = list(filter(callable, found))  # a property of another class may have its name
            if found and isinstance(found[0], np.ufunc):
                assert f"``{name}({listed})``" in found[0].__doc__
            elif found:
                written = re.findall(r"(?:^|, )\*?([A-Za-z]\w*)", listed)
                true = [[p for p in inspect.signature(f).parameters if p != "self"] for f in found]
                assert written in true, f"{owner}: {name}({listed})"
                checked += 1
    assert checked > 50
