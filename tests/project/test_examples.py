"""Every script in examples/ runs, checks its own result, and uses only public names."""

import ast
import re

import pytest
from folders import ROOT

FOLDER = ROOT / "examples"
SCRIPTS = sorted(FOLDER.glob("*.py"))
OPTIONAL = {
    "cluster.py": ["distributed", "zarr"],
    "encrypted_cnn.py": ["torch", "onnxscript", "sklearn"],
    "encrypted_mnist.py": ["torch", "onnxscript", "sklearn"],
    "encrypted_resnet.py": ["torch", "onnxscript"],
    "encrypted_pipeline.py": ["skl2onnx"],
    "encrypted_cluster.py": ["distributed"],
    "encrypted_inference.py": ["sklearn"],
    "encrypted_statistics.py": ["sklearn"],
    "encrypted_training.py": ["sklearn"],
}
SLOW = "encrypted", "federated"
OF_THE_EXPORTER = r"torch/onnx|LeafSpec|cls\.__new__"
each_script = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)


def nodes(script):
    return list(ast.walk(ast.parse(script.read_text())))


def test_scripts_are_found():
    assert SCRIPTS, f"no script in {FOLDER}"


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(x, id=x.name, marks=[pytest.mark.slow] * x.name.startswith(SLOW))
        for x in SCRIPTS
    ],
)
def test_runs_and_checks_itself(run_python, script):
    assert any(isinstance(node, ast.Assert) for node in nodes(script))
    for module in OPTIONAL.get(script.name, []):
        pytest.importorskip(module)
    process = run_python(f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')")
    # PyTorch's exporter has its own remarks.
    remarks = [x for x in process.stderr.splitlines() if not re.search(OF_THE_EXPORTER, x)]
    assert (process.returncode, remarks) == (0, [])
    assert process.stdout


@each_script
def test_uses_only_public_names(script):
    names = []
    for node in nodes(script):
        if isinstance(node, ast.Attribute):
            names.append(node.attr)
        elif isinstance(node, ast.alias):
            names += node.name.split(".")
        elif isinstance(node, ast.ImportFrom):
            names += node.module.split(".")
    assert [name for name in names if name.startswith("_") and not name.endswith("__")] == []
