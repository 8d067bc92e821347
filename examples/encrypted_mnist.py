"""Read up to 10,000 encrypted handwritten digits at once, with a network from PyTorch.

This is HomomorphicEncryption.org's benchmark ml-inference, with its stages and its files. Each
stage is a process of its own. Needs: pip install torch onnx onnxscript scikit-learn.

    python encrypted_mnist.py                  # all stages, on the small digits of scikit-learn
    python encrypted_mnist.py install FOLDER   # in a checkout of the benchmark: be its submission

FOLDER has train-images-idx3-ubyte.gz and train-labels-idx1-ubyte.gz of MNIST, by Y. LeCun,
C. Cortes and C. Burges. The small digits are by E. Alpaydin and C. Kaynak, from the UCI Machine
Learning Repository.
"""

import gzip
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hexlufunc as hx

SIZES = {"0": ("single", 1), "1": ("small", 15), "2": ("medium", 1000), "3": ("large", 10_000)}
BUILD = Path("submission/build")
HIDDEN, BATCH, STEPS = 64, 128, 20_000


def mnist(folder: Path, part: str) -> tuple[Any, Any]:
    """The pixels, from 0 to 1, and the labels. The part is "train" or "t10k"."""
    pixels, labels = (
        np.frombuffer(gzip.decompress((folder / f"{part}-{x}-ubyte.gz").read_bytes()), np.uint8)
        for x in ("images-idx3", "labels-idx1")
    )
    return pixels[16:].reshape(-1, 784) / 255, labels[8:].astype(int)


def small_digits() -> tuple[Any, Any]:
    from sklearn.datasets import load_digits

    images, labels = load_digits(return_X_y=True)
    large = np.kron(images.reshape(-1, 8, 8) / 16, np.ones((3, 3)))
    return np.pad(large, [(0, 0), (2, 2), (2, 2)]).reshape(-1, 784), labels


def train(pixels: Any, labels: Any, steps: int, path: Path) -> None:
    """The activation is a square. Each image is warped a little, anew in each step."""
    import torch
    from torch.nn import functional

    class Square(torch.nn.Module):  # type: ignore[misc]
        def forward(self, x: Any) -> Any:
            return x * x

    torch.manual_seed(0)
    images, targets = torch.tensor(pixels).float().view(-1, 1, 28, 28), torch.tensor(labels)
    net = torch.nn.Sequential(torch.nn.Linear(784, HIDDEN), Square(), torch.nn.Linear(HIDDEN, 10))
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps)
    for chosen in torch.randint(len(images), (steps, BATCH)):
        warps = torch.eye(2, 3) + torch.randn(BATCH, 2, 3) * torch.tensor([0.09, 0.09, 0.05])
        grid = functional.affine_grid(warps, [BATCH, 1, 28, 28], align_corners=False)
        warped = functional.grid_sample(images[chosen], grid, align_corners=False)
        optimiser.zero_grad()
        functional.cross_entropy(net(warped.flatten(1)), targets[chosen]).backward()
        optimiser.step()
        schedule.step()
    shapes = [{0: "count"}]
    torch.onnx.export(
        net.eval(), (torch.zeros(2, 784),), path, dynamic_shapes=shapes, verbose=False
    )


def compiled(path: Path, pixels: Any, count: int, **options: Any) -> hx.he.Program:
    """For so many images at once."""
    first, *others = np.resize(pixels, (max(1000 // count, 1), count, 784))
    model = hx.he.from_onnx(path)
    return hx.he.compile(model, first, samples=others, ranges=(0, 1), tolerance=1e-2, **options)


class Stages:
    """The client's stages read no weight, and the server's no secret."""

    def __init__(self, size: str) -> None:
        self.name = SIZES[size][0]
        self.pixels = Path("datasets", self.name, "intermediate/test_pixels.txt")
        self.io = Path("io", self.name)
        self.keys, self.secret = self.io / "public_keys", self.io / "secret_key.npz"
        self.upload, self.download = (self.io / f"ciphertexts_{x}" for x in ("upload", "download"))

    def client_key_generation(self) -> None:
        for folder in self.keys, self.upload, self.download:
            folder.mkdir(parents=True, exist_ok=True)
        ctx = hx.he.Context.for_program(hx.he.load(BUILD / f"{self.name}-signature.npz"))
        hx.he.save(self.keys / "public.npz", ctx.public())
        hx.he.save(self.secret, ctx)

    def server_preprocess_model(self) -> None:
        """`install` has compiled it, as the keys depend on that."""

    def client_preprocess_input(self) -> None:
        np.save(self.io / "pixels.npy", np.loadtxt(self.pixels, ndmin=2))

    def client_encode_encrypt_input(self) -> None:
        pixels = np.load(self.io / "pixels.npy")
        hx.he.save(self.upload / "images.npz", hx.he.load(self.secret).encrypt(pixels))

    def server_encrypted_compute(self) -> None:
        ctx, program = hx.he.load(self.keys / "public.npz"), hx.he.load(BUILD / f"{self.name}.npz")
        scores = program(hx.he.load(self.upload / "images.npz", ctx))
        hx.he.save(self.download / "scores.npz", scores)

    def client_decrypt_decode(self) -> None:
        ctx = hx.he.load(self.secret)
        np.save(self.io / "scores.npy", ctx.decrypt(hx.he.load(self.download / "scores.npz", ctx)))

    def client_postprocess(self) -> None:
        digits = np.load(self.io / "scores.npy").argmax(axis=1)
        np.savetxt(self.io / "encrypted_model_predictions.txt", digits, "%d")


STAGES = [x for x in vars(Stages) if not x.startswith("_")]


def install(build: Path, pixels: Any, labels: Any, steps: int, sizes: str) -> None:
    build.mkdir(parents=True, exist_ok=True)
    train(pixels, labels, steps, build / "model.onnx")
    for name, count in map(SIZES.__getitem__, sizes):
        program = compiled(build / "model.onnx", pixels, count)
        hx.he.save(build / f"{name}.npz", program)
        hx.he.save(build / f"{name}-signature.npz", program.signature)
    for stage in STAGES:
        launcher, script = build / stage, Path(__file__).resolve()
        launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" {stage} "$@"\n')
        launcher.chmod(0o755)


def main() -> None:
    (pixels, labels), count = small_digits(), SIZES["1"][1]
    with TemporaryDirectory() as folder:
        install(Path(folder, BUILD), pixels[count:], labels[count:], 400, "1")
        (data := Path(folder, "datasets/small/intermediate")).mkdir(parents=True)
        np.savetxt(data / "test_pixels.txt", pixels[:count])
        for stage in STAGES:
            command = [sys.executable, str(Path(__file__).resolve()), stage, "1"]
            subprocess.run(command, cwd=folder, check=True)
        scores = np.load(Path(folder, "io/small/scores.npy"))
        found = np.loadtxt(Path(folder, "io/small/encrypted_model_predictions.txt"))
        plain = hx.he.from_onnx(Path(folder, BUILD, "model.onnx"))(pixels[:count])
    right = np.count_nonzero(found == labels[:count])
    assert np.abs(scores - plain).max() < 1e-2 * np.abs(plain).max()
    assert right > 0.7 * count
    print(f"{right} of {count} encrypted digits are read right.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            main()
        case ["install", folder]:
            install(BUILD, *mnist(Path(folder), "train"), STEPS, "0123")
        case ["server_preprocess_model"]:  # the harness gives this stage no size
            pass
        case [stage, size] if stage in STAGES and size in SIZES:
            getattr(Stages(size), stage)()
        case _:
            sys.exit(__doc__)
