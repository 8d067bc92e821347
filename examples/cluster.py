"""A batch of polynomials, from a Zarr store through a cluster of processes and back to Zarr.

No process ever holds more than a few chunks, so the batch may be far larger than the memory.
Needs: pip install "hexlufunc[dask]". For several machines, give Client() your scheduler's address,
and put the stores where every worker sees them.
"""

import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster, progress

import hexlufunc as hx

N, LIMBS = 16384, 4
CHUNK = 8  # polynomials, which take 4 MiB
Q = hx.ntt_primes(N, [50] * LIMBS)
KEY = np.random.default_rng(1).integers(-1, 2, N)  # not a real key


def new_store(path: Path, count: int) -> Any:
    """Uncompressed, for residues look random."""
    shape, chunks = (count, LIMBS, N), (CHUNK, LIMBS, N)
    return zarr.create_array(path, shape=shape, chunks=chunks, dtype=np.uint64, compressors=None)


def make_batch(path: Path, count: int) -> None:
    store, ring = new_store(path, count), hx.Ring(N, Q)
    for start in range(0, count, CHUNK):
        store[start : start + CHUNK] = ring.uniform((min(CHUNK, count - start),))


def local_cluster(memory_limit: str) -> Any:
    """Two worker processes, which only this machine can reach."""
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=memory_limit,  # of each; one that exceeds it is restarted
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,  # a task's error still reaches the client
    )


def times_key(batch: Any) -> Any:
    """On a dask array this only plans the work."""
    transformed = hx.array_api.ntt_forward(batch, Q)
    product = hx.array_api.mulmod(transformed, hx.ntt_forward(KEY, Q), Q[:, None])
    return hx.array_api.ntt_inverse(product, Q)


def start_writing(client: Any, result: Any, path: Path) -> Any:
    # Each chunk of the result is one file of the store, so the workers need no lock.
    store = new_store(path, len(result))
    return client.compute(da.store(result, store, lock=False, compute=False))


def wrong_chunks(source: Path, target: Path) -> list[int]:
    """Compare with the product in memory, a chunk at a time."""
    batch, result = zarr.open_array(source, mode="r"), zarr.open_array(target, mode="r")
    parts = [slice(start, start + CHUNK) for start in range(0, batch.shape[0], CHUNK)]
    return [
        number
        for number, part in enumerate(parts)
        if not np.array_equal(result[part], hx.polymul(batch[part], KEY, Q))
    ]


def main(count: int = 64) -> None:
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "batch.zarr"), Path(folder, "product.zarr")
        make_batch(source, count)
        with local_cluster("500MB") as cluster, Client(cluster) as client:
            job = start_writing(client, times_key(da.from_zarr(source)), target)
            progress(job)
            client.gather(job)  # raises if a task failed
        assert not wrong_chunks(source, target)
    print(f"\n{count} products from the cluster equal those in memory.")


if __name__ == "__main__":  # each worker process imports this file
    main()
