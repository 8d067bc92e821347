"""A server classifies encrypted images with ResNet-20, with its ReLUs and no retraining.

The network is that of He, Zhang, Ren and Sun, "Deep Residual Learning for Image Recognition", 2016.
The server is a second process. Needs: pip install torch onnx onnxscript.

    python encrypted_resnet.py                  # a small one with made-up weights; NOT SECURE
    python encrypted_resnet.py FOLDER [COUNT]   # the real one, on COUNT images; a run takes 11 GB

FOLDER has two files. resnet20.npz holds the `state_dict` of akamaster/pytorch_resnet_cifar10.
cifar10-sample.npz holds more than 400 `images` of CIFAR-10, as uint8 of shape (count, 3, 32, 32).
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hexlufunc as hx

SAMPLES, TOLERANCE = 400, 2e-2


def network(blocks: int, width: int) -> Any:
    """It has 6 blocks + 2 layers, and takes pixels from 0 to 1."""
    import torch
    from torch import nn

    class Block(nn.Module):  # type: ignore[misc]
        def __init__(self, old: int, new: int) -> None:
            super().__init__()
            self.conv1, self.bn1 = (
                nn.Conv2d(old, new, 3, new // old, 1, bias=False),
                nn.BatchNorm2d(new),
            )
            self.conv2, self.bn2 = nn.Conv2d(new, new, 3, 1, 1, bias=False), nn.BatchNorm2d(new)
            self.added = (new - old) // 2  # channels of zeros, on each side of the shortcut

        def forward(self, x: Any) -> Any:
            y = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu()))
            if self.added:
                x = nn.functional.pad(x[:, :, ::2, ::2], (0, 0, 0, 0, self.added, self.added))
            return (x + y).relu()

    def stage(old: int, new: int) -> Any:
        return nn.Sequential(Block(old, new), *(Block(new, new) for _ in range(blocks - 1)))

    class ResNet(nn.Module):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            self.conv1, self.bn1 = nn.Conv2d(3, width, 3, 1, 1, bias=False), nn.BatchNorm2d(width)
            self.layer1, self.layer2 = stage(width, width), stage(width, 2 * width)
            self.layer3, self.linear = stage(2 * width, 4 * width), nn.Linear(4 * width, 10)

        def forward(self, x: Any) -> Any:
            mean, deviation = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])
            x = self.bn1(self.conv1((x - mean[:, None, None]) / deviation[:, None, None])).relu()
            return self.linear(self.layer3(self.layer2(self.layer1(x))).mean((2, 3)))

    return ResNet().eval()


def prepared(data: Path | None, path: Path) -> tuple[Any, Any, Any]:
    """The model, the images to compile it with, and the others."""
    import torch

    if data is None:
        torch.manual_seed(0)
        net, images = network(1, 2), np.random.default_rng(0).uniform(size=(SAMPLES + 9, 3, 8, 8))
    else:
        net, images = network(3, 16), np.load(data / "cifar10-sample.npz")["images"] / 255
        net.load_state_dict({k: torch.tensor(x) for k, x in np.load(data / "resnet20.npz").items()})
    torch.onnx.export(net, (torch.tensor(images[:1]).float(),), path, verbose=False)
    return hx.he.from_onnx(path), images[:SAMPLES, None], images[SAMPLES:, None]


def compiled(model: Any, samples: Any, **options: Any) -> hx.he.Program:
    options |= {"ranges": (0, 1), "tolerance": TOLERANCE}
    return hx.he.compile(model, samples[0], samples=samples[1:], **options)


def server(folder: Path, insecure: bool) -> None:
    """It has the weights, and no secret key."""
    program, ctx = (hx.he.load(folder / x, insecure=insecure) for x in ("program.npz", "keys.npz"))
    images = hx.he.load(folder / "request.npz", ctx)
    hx.he.save(folder / "reply.npz", tuple(map(program, images)))


def client(folder: Path, images: Any, insecure: bool) -> Iterator[Any]:
    """It has only the signature. The results stay here: a CKKS decryption can reveal the key."""
    ctx = hx.he.Context.for_program(hx.he.load(folder / "signature.npz", insecure=insecure))
    hx.he.save(folder / "keys.npz", ctx.public())
    hx.he.save(folder / "request.npz", tuple(map(ctx.encrypt, images)))
    subprocess.run([sys.executable, __file__, "--serve", folder, str(insecure)], check=True)
    return map(ctx.decrypt, hx.he.load(folder / "reply.npz", ctx))


def main(data: Path | None, count: int) -> None:
    with TemporaryDirectory() as name:
        model, samples, images = prepared(data, (folder := Path(name)) / "model.onnx")
        program = compiled(model, samples, **({} if data else {"n": 512, "insecure": True}))
        print(repr(program), flush=True)
        hx.he.save(folder / "program.npz", program)
        hx.he.save(folder / "signature.npz", program.signature)
        results = client(folder, images[:count], insecure=not data)

    allowed = TOLERANCE * max(np.abs(model(x)).max() for x in samples)
    for image, scores in zip(images, results, strict=False):
        plain, simulated = model(image), program.simulate(image)
        error = np.abs(scores - plain).max()
        assert error < allowed
        print(
            f"Class {scores.argmax()}; {simulated.argmax()} by simulate, {plain.argmax()} in the "
            f"clear. The scores are right to {error:.2g}."
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--serve", folder, insecure]:
            server(Path(folder), insecure == "True")
        case [data, *count]:
            main(Path(data), int(*count or ["1"]))
        case _:
            main(None, 1)
