"""The layering of hx.he: no import runs up to a higher folder, and none runs in a cycle."""

import ast
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from folders import ROOT

PACKAGE = "hexlufunc.he"
FOLDER = ROOT / "hexlufunc" / "he"
# Lowest first; the last is the package's own folder.
LAYERS = ("_base", "_rlwe", "_schemes", "_circuits", "_packing")
LAYERS += ("_compiler", "_frontends", "_onnx", "_parties", "seal", "_storage", "")
SOURCES = {
    path.relative_to(FOLDER).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted(FOLDER.rglob("*.py"))
}


def folder_of(file):
    return file.rpartition("/")[0]


def layer_of(file):
    return folder_of(file).partition("/")[0]


def module_of(file):
    return f"{PACKAGE}.{file.removesuffix('.py').replace('/', '.')}".removesuffix(".__init__")


@cache
def names_used(file, source):
    return tuple(_names_used(file, source))


def _names_used(file, source):
    """The dotted names that a file imports, wherever in it the import stands."""
    package = f"{PACKAGE}.{folder_of(file).replace('/', '.')}".rstrip(".")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node) in ("hx.he", PACKAGE):
            yield PACKAGE  # the attribute imports the package at its first use


def import_graph(sources):
    """For each file of the package, the files that it imports."""
    files = {module_of(file): file for file in sources}

    def file_of(name):
        return files.get(name) or (file_of(name.rpartition(".")[0]) if name else None)

    return {
        file: set(map(file_of, names_used(file, source))) - {None}
        for file, source in sources.items()
    }


def upward_imports(sources):
    return {
        (file, imported)
        for file, imports in import_graph(sources).items()
        for imported in imports
        if LAYERS.index(layer_of(imported)) > LAYERS.index(layer_of(file))
    }


def files_in_a_cycle(sources):
    try:
        TopologicalSorter(import_graph(sources)).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def with_code(file, code):
    return SOURCES | {file: f"{SOURCES[file]}\n{code}\n"}


def test_the_folders_are_the_layers():
    assert set(map(layer_of, SOURCES)) == set(LAYERS)


def test_no_import_runs_upward():
    assert upward_imports(SOURCES) == set()


def test_no_imports_form_a_cycle():
    assert files_in_a_cycle(SOURCES) == set()


each_place = pytest.mark.parametrize(
    "place", ["{}", "if TYPE_CHECKING:\n    {}", "def late():\n    {}"], ids=["top", "if", "def"]
)


@each_place
@pytest.mark.parametrize(
    ("statement", "imported"),
    [
        ("from hexlufunc.he._schemes.ckks import CKKS", "_schemes/ckks.py"),
        ("from hexlufunc.he._schemes import slots", "_schemes/slots.py"),
        ("from .._schemes.bfv import BFV", "_schemes/bfv.py"),
        ("import hexlufunc.he.seal", "seal/__init__.py"),
        ("from hexlufunc.he import CKKS", "__init__.py"),
        ("from hexlufunc import he", "__init__.py"),
        ("hx.he.CKKS", "__init__.py"),
    ],
)
def test_an_upward_import_is_found(place, statement, imported):
    sources = with_code("_rlwe/keys.py", place.format(statement))
    assert upward_imports(sources) == {("_rlwe/keys.py", imported)}


@each_place
@pytest.mark.parametrize("statement", ["import hexlufunc.he._rlwe.keys", "from . import keys"])
def test_a_cycle_within_a_layer_is_found(place, statement):
    sources = with_code("_rlwe/parameters.py", place.format(statement))
    assert upward_imports(sources) == set()
    assert files_in_a_cycle(sources) >= {"_rlwe/parameters.py", "_rlwe/keys.py"}
