"""Time hexlufunc beside its peers on one thread, after checking that all give the same bits."""

import argparse
import importlib.util
import itertools
import os
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

import hexlufunc as hx

from ..benchmarks.scheme_cases import BATCH
from . import (
    array_overhead,
    blocks,
    compilers,
    convolution,
    deep,
    matrices,
    narrow,
    network,
    ours,
    schemes,
    tfhe,
)
from .contestant import Peer, Settings, Unavailable
from .measure import Disagreement, best_seconds, check
from .peers import PEERS
from .peers.workers import WORKERS
from .ratios import RATIOS
from .report import OURS, Timing, cpu_name, microseconds, print_table
from .workloads import OPERATORS, Workload


def parse_options() -> argparse.Namespace:
    workloads = {**OPERATORS, **{name: ratio.meaning for name, ratio in RATIOS.items()}}
    workloads["matmulmod"] = matrices.MEANING
    workloads["schemes"] = schemes.MEANING
    workloads["network"] = network.MEANING
    workloads["array-overhead"] = array_overhead.MEANING
    workloads |= {name: workload.meaning for name, workload in deep.DEEP.items()}
    workloads |= tfhe.MEANINGS
    workloads["convolve"] = convolution.MEANING
    workloads["narrow"] = narrow.MEANING
    workloads |= {"compilers": compilers.MEANING, "blocks": blocks.MEANING}
    width = max(map(len, workloads)) + 2
    parser = argparse.ArgumentParser(
        prog="python dev.py compare",
        description=__doc__,
        epilog="\n".join(f"  {name:{width}}{meaning}" for name, meaning in workloads.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "--workloads",
        nargs="+",
        choices=workloads,
        help="default: all but `batch` and those from `key-switching` on",
    )
    peers = [*PEERS, *WORKERS, *tfhe.PEERS]
    add("--peers", nargs="*", choices=peers, help="default: those that are installed")
    add("--bits", nargs="+", type=int, default=[30, 50, 60], help="default: %(default)s")
    add("-n", nargs="+", type=int, help="default: 4096 16384, or what the workload names")
    add("--limbs", type=int, default=8, help="default: %(default)s")
    add("--batch", type=int, default=BATCH, help="for `schemes`; default: %(default)s")
    add(
        "--side",
        nargs="+",
        type=int,
        default=matrices.SIDES,
        help="for `matmulmod`, and the last for `narrow`; default: %(default)s",
    )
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
    add("--openfhe", type=Path, metavar="PYTHON", help="a Python that has the package openfhe")
    add("--lattigo", type=Path, metavar="FOLDER", help="a Go module that requires Lattigo 6")
    add("--orion", type=Path, metavar="PYTHON", help="a Python that has the package orion-fhe")
    add("--data", type=Path, metavar="FOLDER", help="for `models`: as their examples take it")
    add("--concrete", type=Path, metavar="PYTHON", help="a Python that has concrete-python")
    add("--tfhepp", type=Path, metavar="PREFIX", help="the folder where CMake has built TFHEpp")
    add("--plot", type=Path, metavar="FILE.svg", help="also draw the table of peers")
    options = parser.parse_args()
    options.given_n, options.n = options.n, options.n or [4096, 16384]
    if options.workloads is None:
        left_out = [name for name, ratio in RATIOS.items() if not ratio.by_default]
        left_out += ["rescale"] * (options.limbs < 2)  # it drops a limb
        left_out += [*deep.DEEP, *tfhe.MEANINGS, "convolve", "narrow", "compilers", "blocks"]
        options.workloads = [name for name in workloads if name not in left_out]
    if options.plot:
        if options.plot.suffix != ".svg" or not options.plot.parent.is_dir():
            parser.error(f"--plot {options.plot} must name a .svg file in a folder that exists")
        if not set(options.workloads) & set(OPERATORS):
            parser.error(f"--plot needs one of the workloads {', '.join(OPERATORS)}")
        if not importlib.util.find_spec("matplotlib"):
            parser.error("--plot needs matplotlib; it is in the extra `bench`")
    if min(options.limbs, options.rounds) < 1:
        parser.error(f"--limbs {options.limbs} and --rounds {options.rounds} must be at least 1")
    if min(options.side) < 1:
        parser.error(f"--side {min(options.side)} must be at least 1")
    if options.batch < 2:
        parser.error(f"--batch {options.batch} must be at least 2")
    return options


def load_peers(options: argparse.Namespace, among: Collection[str] = PEERS) -> dict[str, Peer]:
    """A missing peer is an error only if it was asked for by name."""
    listed = [Path(p) for p in os.environ.get("CMAKE_PREFIX_PATH", "").split(os.pathsep) if p]
    settings = Settings(options.backend, [*options.prefix, *listed])
    peers = {}
    for name in among if options.peers is None else [p for p in options.peers if p in among]:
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


def time_peers(workload: Workload, peers: dict[str, Peer], rounds: int) -> Timing:
    calls = {OURS: ours.prepare(workload)}
    calls[OURS].run()
    for name, peer in peers.items():
        if call := peer.prepare(workload):
            who = f"{workload.operator}, {workload.bits} bits, n={workload.n}: {name} and {OURS}"
            check(call, calls[OURS].result(), who)
            calls[name] = call
    return Timing(workload.operator, workload.bits, workload.n, best_seconds(calls, rounds))


def peer_row(timing: Timing, peers: dict[str, Peer]) -> list[object]:
    times = timing.seconds
    row = [timing.operator, timing.bits, timing.n, microseconds(times[OURS])]
    for name in peers:
        if name in times:
            row += [microseconds(times[name]), f"{times[name] / times[OURS]:.2f}"]
        else:
            row += ["-", "-"]
    return row


def ratio_rows(name: str, options: argparse.Namespace) -> Iterator[list[object]]:
    ratio = RATIOS[name]
    sizes = list(itertools.product(options.bits, [ratio.n] if ratio.n else options.n))
    limbs = ratio.limbs or options.limbs
    for bits, n in sizes if ratio.has_operands else sizes[:1]:
        workload = Workload.random(name, bits, n, limbs, options.offset)
        sides = dict(zip(("this", "that"), ratio.sides(workload), strict=True))
        for which, side in sides.items():
            if side.expected is not None:
                check(side.call, side.expected, f"{name}, {bits} bits: `{which}` and its reference")
        calls = {which: side.call for which, side in sides.items()}
        this, that = best_seconds(calls, options.rounds).values()
        size = [bits, n, limbs] if ratio.has_operands else ["-"] * 3
        yield [name, *size, microseconds(this), microseconds(that), f"{this / that:.2f}"]


def compare_peers(operators: list[str], options: argparse.Namespace) -> None:
    peers = load_peers(options)
    print(f"Times are for {options.limbs} limbs on one thread.")
    timings, kept = itertools.tee(
        time_peers(w, peers, options.rounds) for w in make_workloads(operators, options)
    )
    titles = [title for name in peers for title in (name, f"{name} / ours")]
    print_table(["workload", "bits", "n", OURS, *titles], (peer_row(t, peers) for t in timings))
    if options.plot:
        from .plot import draw  # matplotlib is optional

        title = f"{cpu_name()}\n{hx.backend()} back end, {options.limbs} limbs, one thread"
        draw(list(kept), title, options.plot)


def compare_ratios(names: list[str], options: argparse.Namespace) -> None:
    print("", *(f"{name}: {RATIOS[name].meaning}" for name in names), sep="\n")
    print_table(
        ["workload", "bits", "n", "limbs", "this", "that", "this / that"],
        (row for name in names for row in ratio_rows(name, options)),
        first_width=max(map(len, names)),
    )


def compare(options: argparse.Namespace) -> None:
    hx.set_backend(options.backend)
    hx.set_num_threads(1)
    print(f"CPU: {cpu_name()}")
    print(
        f"Microseconds, best of {options.rounds} interleaved samples (fewer of very slow calls); "
        f"arrays start {options.offset} bytes into a cache line."
    )
    print(f"{OURS}: {hx.backend()} back end, uint32 up to 32 bits, numpy {np.__version__}")
    if operators := [name for name in options.workloads if name in OPERATORS]:
        compare_peers(operators, options)
    if names := [name for name in options.workloads if name in RATIOS]:
        compare_ratios(names, options)
    if "matmulmod" in options.workloads:
        print()
        with_peer = matrices.PEER in load_peers(options, among=[matrices.PEER])
        matrices.compare(with_peer, options.bits, options.side, options.offset, options.rounds)
    if "narrow" in options.workloads:
        print()
        narrow.compare(options.side[-1], options.rounds)
    if "convolve" in options.workloads:
        print()
        with_peer = convolution.PEER in load_peers(options, among=[convolution.PEER])
        convolution.compare(with_peer, options.given_n, options.rounds)
    if "schemes" in options.workloads:
        print()
        with_seal = "seal" in load_peers(options, among=["seal"])
        schemes.compare(with_seal, options.batch, options.rounds)
    if "network" in options.workloads:
        print()
        network.compare("seal" in load_peers(options, among=["seal"]), options.rounds)
    for name, module in {
        "array-overhead": array_overhead,
        "compilers": compilers,
        "blocks": blocks,
    }.items():
        if name in options.workloads:
            print()
            module.compare(options.given_n, options.rounds)
    for name in options.workloads:
        if name in deep.DEEP:
            deep.compare(name, options)
        elif name in tfhe.MEANINGS:
            tfhe.compare(name, options)


if __name__ == "__main__":
    try:
        compare(parse_options())
    except (Disagreement, Unavailable, ValueError) as error:
        sys.exit(f"compare: {error}")
