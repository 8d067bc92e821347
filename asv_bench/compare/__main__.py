"""Time hexlufunc beside its peers on one thread, after checking that all give the same bits."""

import argparse
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hexlufunc as hx

from . import ours
from .contestant import Peer, Settings, Unavailable
from .measure import Disagreement, best_seconds, check
from .peers import PEERS
from .report import cpu_name, microseconds, print_table
from .workloads import OPERATORS, Workload

OURS = "hexlufunc"
SCALAR_Q = "scalar-q"


def parse_options() -> argparse.Namespace:
    workloads = {**OPERATORS, SCALAR_Q: "our mulmod with q[:, None] against one scalar q"}
    parser = argparse.ArgumentParser(
        prog="python dev.py compare",
        description=__doc__,
        epilog="\n".join(f"  {name:10}{meaning}" for name, meaning in workloads.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--workloads", nargs="+", choices=workloads, default=list(workloads))
    add("--peers", nargs="*", choices=PEERS, help="default: those that are installed")
    add("--bits", nargs="+", type=int, default=[30, 50, 60], help="default: %(default)s")
    add("-n", nargs="+", type=int, default=[4096, 16384], help="default: %(default)s")
    add("--limbs", type=int, default=8, help="default: %(default)s")
    add("--rounds", type=int, default=25, help="samples of each contestant; default: %(default)s")
    add(
        "--backend",
        choices=hx.backends(),
        default=hx.backend(),
        help="force ours, and hold each peer to what it runs on such a CPU",
    )
    add(
        "--offset",
        type=int,
        choices=range(0, 64, 16),
        default=0,
        help="bytes by which arrays miss a cache line's start; numpy's own large ones: 16",
    )
    add(
        "--prefix",
        type=Path,
        action="append",
        default=[],
        help="where a peer is installed; CMAKE_PREFIX_PATH is searched too",
    )
    options = parser.parse_args()
    if min(options.limbs, options.rounds) < 1:
        parser.error(f"--limbs {options.limbs} and --rounds {options.rounds} must be at least 1")
    return options


def load_peers(options: argparse.Namespace) -> dict[str, Peer]:
    """A missing peer is an error only if it was asked for by name."""
    listed = [Path(p) for p in os.environ.get("CMAKE_PREFIX_PATH", "").split(os.pathsep) if p]
    settings = Settings(options.backend, [*options.prefix, *listed])
    peers = {}
    for name in PEERS if options.peers is None else options.peers:
        try:
            peers[name] = PEERS[name](settings)
        except Unavailable as reason:
            if options.peers:
                raise
            print(f"{name}: left out: {reason}")
        else:
            print(f"{name}: {peers[name].description}")
    return peers


def make_workloads(operators: list[str], options: argparse.Namespace) -> Iterator[Workload]:
    for operator, bits, n in itertools.product(operators, options.bits, options.n):
        yield Workload.random(operator, bits, n, options.limbs, options.offset)


def peer_row(workload: Workload, peers: dict[str, Peer], rounds: int) -> list[object]:
    calls = {OURS: ours.prepare(workload)}
    calls[OURS].run()
    for name, peer in peers.items():
        if call := peer.prepare(workload):
            who = f"{workload.operator}, {workload.bits} bits, n={workload.n}: {name} and {OURS}"
            check(call, calls[OURS].result(), who)
            calls[name] = call

    times = best_seconds(calls, rounds)
    row = [workload.operator, workload.bits, workload.n, microseconds(times[OURS])]
    for name in peers:
        if name in times:
            row += [microseconds(times[name]), f"{times[name] / times[OURS]:.2f}"]
        else:
            row += ["-", "-"]
    return row


def scalar_q_row(workload: Workload, rounds: int) -> list[object]:
    # The largest modulus, so that the operands of every limb are reduced under it too.
    moduli = {"column": workload.q[:, None], "scalar": workload.q.max()}
    calls = {name: ours.prepare_mulmod(workload, q) for name, q in moduli.items()}
    products = workload.a.astype(object) * workload.b.astype(object)
    for name, q in moduli.items():
        expected = (products % np.asarray(q).astype(object)).astype(np.uint64)
        check(calls[name], expected, f"mulmod with a {name} q and Python integers")

    column, scalar = best_seconds(calls, rounds).values()
    times = [microseconds(column), microseconds(scalar), f"{column / scalar:.2f}"]
    return ["mulmod", workload.bits, workload.n, *times]


def compare(options: argparse.Namespace) -> None:
    hx.set_backend(options.backend)
    print(f"CPU: {cpu_name()}")
    print(f"{OURS}: {hx.backend()} back end, uint32 up to 32 bits, numpy {np.__version__}")
    peers = load_peers(options)
    print(
        f"Microseconds for {options.limbs} limbs on one thread, best of {options.rounds} "
        f"interleaved samples; arrays start {options.offset} bytes into a cache line."
    )

    labels = ["workload", "bits", "n"]
    if operators := [name for name in options.workloads if name in OPERATORS]:
        print_table(
            [*labels, OURS, *(title for name in peers for title in (name, f"{name} / ours"))],
            (peer_row(w, peers, options.rounds) for w in make_workloads(operators, options)),
        )
    if SCALAR_Q in options.workloads:
        print_table(
            [*labels, "q[:, None]", "scalar q", "ratio"],
            (scalar_q_row(w, options.rounds) for w in make_workloads(["mulmod"], options)),
        )


if __name__ == "__main__":
    try:
        compare(parse_options())
    except (Disagreement, Unavailable, ValueError) as error:
        sys.exit(f"compare: {error}")
