"""A server gives `predict_proba` of a scikit-learn pipeline, for patients that it cannot see.

The server is a second process, and the two sides exchange files. The data are Breast Cancer
Wisconsin (Diagnostic), by W. Wolberg, O. Mangasarian, N. Street and W. Street, from the UCI Machine
Learning Repository, as scikit-learn ships them. Needs: pip install scikit-learn skl2onnx.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hexlufunc as hx


def server(folder: Path) -> None:
    """It has the weights, and no secret key."""
    program, request = hx.he.load(folder / "program.npz"), hx.he.load(folder / "request.npz")
    hx.he.save(folder / "reply.npz", program(request["x"]))


def client(folder: Path, x: Any) -> Any:
    """It has only the signature. The result stays here: a CKKS decryption can reveal the key."""
    ctx = hx.he.Context.for_program(hx.he.load(folder / "signature.npz"))
    hx.he.save(folder / "request.npz", {"context": ctx.public(), "x": ctx.encrypt(x)})
    subprocess.run([sys.executable, __file__, folder], check=True)  # runs server()
    return ctx.decrypt(hx.he.load(folder / "reply.npz", ctx))


def main() -> None:
    from skl2onnx import to_onnx
    from sklearn.datasets import load_breast_cancer
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    features, labels = load_breast_cancer(return_X_y=True)
    known, patients = features[:500], features[500:550]
    pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(known, labels[:500])

    model = hx.he.from_onnx(to_onnx(pipeline, known), outputs="output_probability")
    first, *others = known.reshape(-1, *patients.shape)
    program = hx.he.compile(model, first, samples=others, ranges=(0, 2 * known.max(axis=0)))
    with TemporaryDirectory() as name:
        hx.he.save((folder := Path(name)) / "program.npz", program)
        hx.he.save(folder / "signature.npz", program.signature)
        chances = client(folder, patients)

    error = np.abs(chances - pipeline.predict_proba(patients)).max()
    assert error < 1e-3
    print(f"The chances for {len(patients)} encrypted patients are right to {error:.0e}.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        server(Path(sys.argv[1]))
    else:
        main()
