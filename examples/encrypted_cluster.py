"""A cluster of processes runs a program on encrypted chunks.

Each worker gets the program and the keys once. A pickled array carries no keys: it finds the public
context that is alive in its process.
Needs: pip install "hexlufunc[dask]". For several machines, give Client() your scheduler's address.
"""

import logging
import pickle
from typing import Any

import numpy as np
from distributed import Client, LocalCluster, WorkerPlugin, get_worker

import hexlufunc as hx

CHUNKS, ROWS, FEATURES = 8, 256, 16
CENTERS = np.random.default_rng(0).uniform(-1, 1, (FEATURES, 4))


def squared_distances(points: Any) -> Any:
    """From each point to each of the centers."""
    lengths = (points * points).sum(axis=1, keepdims=True)
    return lengths - 2 * (points @ CENTERS) + (CENTERS**2).sum(axis=0)


class Server(WorkerPlugin):  # type: ignore[misc]
    """Each worker keeps its plugins alive. One that joins or restarts later gets them too."""

    name = "server"

    def __init__(self, program: hx.he.Program, public: hx.he.Context) -> None:
        self.program, self.public = program, public


def serve(chunk: hx.he.EncryptedArray) -> Any:
    return get_worker().plugins[Server.name].program(chunk)


def local_cluster() -> Any:
    """Two worker processes, which only this machine can reach."""
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,  # a task's error still reaches the client
    )


def main() -> None:
    points = np.random.default_rng(1).uniform(-1, 1, (CHUNKS, ROWS, FEATURES))
    program = hx.he.compile(squared_distances, points[0], ranges=(-1, 1), atol=2**-20)
    ctx = hx.he.Context.for_program(program.signature)
    chunks = [ctx.encrypt(chunk) for chunk in points]

    with local_cluster() as cluster, Client(cluster) as client:
        client.register_plugin(Server(program, ctx.public()))
        replies = client.gather(client.map(serve, client.scatter(chunks)))

    distances = np.stack([ctx.decrypt(reply) for reply in replies])
    error = np.abs(distances - ((points[..., None] - CENTERS) ** 2).sum(axis=2)).max()
    assert error < 2**-20
    sizes = [len(pickle.dumps(item)) / 1e6 for item in ((program, ctx.public()), chunks[0])]
    print("A worker got {:.1f} MB once, and {:.1f} MB for each chunk.".format(*sizes))
    print(f"The distances of {CHUNKS * ROWS} encrypted points are off by at most {error:.0e}.")


if __name__ == "__main__":  # each worker process imports this file
    main()
