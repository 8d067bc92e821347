"""A server reads an encrypted digit with a convolutional network of PyTorch, ReLUs and all.

The server is a second process, and the two sides exchange files. The data are Optical Recognition
of Handwritten Digits, by E. Alpaydin and C. Kaynak, from the UCI Machine Learning Repository, as
scikit-learn ships them. Needs: pip install torch onnx onnxscript scikit-learn.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hexlufunc as hx


def train(images: Any, labels: Any, path: Path) -> None:
    """Nothing here is made for encryption."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    net = nn.Sequential(
        *(nn.Conv2d(1, 8, 3, padding=1), nn.BatchNorm2d(8), nn.ReLU(), nn.AvgPool2d(2)),
        *(nn.Conv2d(8, 16, 3), nn.BatchNorm2d(16), nn.ReLU(), nn.Flatten(), nn.Linear(64, 10)),
    )
    x, y = torch.tensor(images).float(), torch.tensor(labels)
    optimiser = torch.optim.Adam(net.parameters(), 1e-2)
    for chosen in torch.randint(len(x), (300, 64)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(net(x[chosen]), y[chosen]).backward()
        optimiser.step()
    torch.onnx.export(net.eval(), (x[:1],), path, verbose=False)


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
    from sklearn.datasets import load_digits

    pixels, labels = load_digits(return_X_y=True)
    images = pixels.reshape(-1, 1, 8, 8) / 16
    known, image = images[:-1], images[-1:]
    with TemporaryDirectory() as name:
        train(known, labels[:-1], (folder := Path(name)) / "model.onnx")
        model = hx.he.from_onnx(folder / "model.onnx")
        samples = known[:500, None]  # the more there are, the cheaper the ReLUs may be
        program = hx.he.compile(model, known[:1], samples=samples, ranges=(0, 1), tolerance=2e-2)
        hx.he.save(folder / "program.npz", program)
        hx.he.save(folder / "signature.npz", program.signature)
        scores = client(folder, image)

    error = np.abs(scores - model(image)).max()
    assert error < 2e-2 * max(np.abs(model(x)).max() for x in samples)
    assert scores.argmax() == labels[-1]
    print(f"The encrypted digit is {scores.argmax()}. Its scores are right to {error:.0e}.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        server(Path(sys.argv[1]))
    else:
        main()
