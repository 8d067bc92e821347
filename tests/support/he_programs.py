"""Random functions, compiled or fitted, on other data than their examples.

    python tests/support/he_programs.py ranges [RUNS]    how often they are right, warn, or neither
    python tests/support/he_programs.py reports [COUNT]  reports over measurements, at secure sizes
    python tests/support/he_programs.py curved [RUNS]    as the first, for what is no polynomial
    python tests/support/he_programs.py bootstraps [RUNS]  as those, with bootstraps anywhere

print the figures of docs/programs.md, docs/functions.md and docs/bootstrapping.md.
"""

import re
import sys
import tracemalloc
import warnings
from collections import Counter, defaultdict
from contextlib import contextmanager
from math import ceil, inf, prod
from unittest import mock

import numpy as np
from he_expressions import CurvedProgram
from he_expressions import WideProgram as Function
from he_storage import saved

import hexlufunc as hx
from hexlufunc.he._compiler.passes import approximate, bootstraps, layouts
from hexlufunc.he._compiler.passes.placement import shortest_path
from hexlufunc.he._rlwe.choice import TooDeep

LENGTHS = [8, 32, 64, 256]
RUNS_EACH = 5


def stored(item, context=None):
    return hx.he.load(saved(item), context, insecure=True)


def anywhere(rng, example, low, high, run):
    """All low, all high, a random corner, uniform, and then near the example, in turn."""
    if example.dtype.kind == "i":
        low, high = ceil(low), int(high // 1)
    near = np.clip(rng.permutation(example.ravel()).reshape(example.shape), low, high)
    corner, inside = rng.choice([low, high], example.shape), rng.uniform(low, high, example.shape)
    return np.full(example.shape, [low, high, corner, inside, near][run % 5], example.dtype)


@contextmanager
def watching():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def verdict(function, data, found, allowed, caught):
    """Integers count as right only if no step of numpy's own has wrapped round."""
    with np.errstate(all="ignore"):
        expected, in_floats = np.asarray(function(*data)), function(*(x * 1.0 for x in data))
        is_right = found.shape == expected.shape and np.all(abs(found - expected) <= allowed)
        if found.dtype.kind == "i":
            is_right = np.all(abs(found - in_floats) <= 2**-30 * np.abs(in_floats).max(initial=1))
            is_right = is_right and (expected.dtype.kind == "f" or np.array_equal(found, expected))
    return ("right" if is_right else "WRONG") + (", with a warning" if caught else "")


@contextmanager
def any_choices(seed, wanted=None):
    """The compiler takes any layout, any method and any fusion, whatever their prices.

    It takes the method that is `wanted` wherever it can.
    """
    rng = np.random.default_rng(seed)

    def drawn(options, price, most, *_):
        options = [x for x in options if getattr(x, "choice", [0])[0] == wanted] or options
        price(option := options[rng.integers(len(options))], inf, inf)
        return [option] if most == inf or rng.integers(4) == 0 else []

    with mock.patch.object(layouts, "_ever_cheaper", drawn):
        yield


@contextmanager
def with_bootstraps(seed=None, depths=range(3, 13, 3)):
    """The compiler must bootstrap. With a seed it does so after a third of all steps, too."""

    def path(steps, *levels):
        found, rng = shortest_path(steps, *levels), np.random.default_rng(seed)
        places = [k for k, x in enumerate(steps) if x.refresh < inf]
        if found is None or seed is None:
            return found
        drawn = rng.permutation(places)[: 1 + len(places) // 3].tolist()
        return found._replace(places=found.places | {*drawn})

    with (
        mock.patch.object(approximate, "_leveled", side_effect=TooDeep),
        mock.patch.multiple(bootstraps, shortest_path=path, _DEPTHS=depths),
    ):
        yield


def strays(ctx, result):
    """The largest distance of any slot of a reply from zero, and from each of its values."""
    scheme, packed = ctx.scheme, result._packed
    plaintext = scheme.decrypt(packed.value.ct, ctx._binding.keys.secret_key)
    rows = scheme.decode(plaintext)[..., : scheme.n // 2]
    values = np.append(packed.unpack(rows), 0) * 1.0
    return np.abs(rows.reshape(-1, 1) - values).min(axis=1).max(initial=0)


def compiled_runs(seed, integers):
    function, rng = Function(seed, integers, steps=1 + seed % 6), np.random.default_rng(seed)
    tolerance, end = 10.0 ** -(2 + seed % 5), 3 if integers else 1
    options = {
        "n": LENGTHS[seed % 4],
        "insecure": True,
        "ranges": (-end, end) if seed % 3 else None,
    }
    size = np.abs(function(*function.inputs)).max(initial=0)
    try:
        with watching():  # the ends of a range may leave a domain, where numpy has the same values
            program = hx.he.compile(function, *function.inputs, tolerance=tolerance, **options)
    except ValueError as error:
        if "cannot be met" not in str(error):
            raise
        return ["refused"] * RUNS_EACH
    allowed = tolerance * size if size > 1e-9 else program._outputs[0].allowed
    ctx, program = hx.he.Context.for_program(stored(program.signature), seed=seed), stored(program)
    server, verdicts = stored(ctx.public()), []
    for run in range(RUNS_EACH):
        pairs = zip(function.inputs, program.signature.arguments, strict=True)
        data = [anywhere(rng, x, float(y.low), float(y.high), run) for x, y in pairs]
        with watching() as caught:
            request = tuple(
                (ctx, server)[seed % 2].encrypt(x, argument=k) for k, x in enumerate(data)
            )
            found = ctx.decrypt(reply := stored(program(*stored(request, server)), ctx))
            if not caught and found.size:  # the reply is small, and holds nothing else
                assert prod(reply._packed.value.ct.shape) <= 2 * ceil(
                    found.size / (ctx.scheme.n // 2)
                )
                assert strays(ctx, reply) <= 16 * allowed * (not integers), function
        verdicts.append(verdict(function, data, found, allowed, caught))
    return verdicts


def fitted_runs(seed, integers):
    """The error may grow with the results, as those of a fit may be far above the examples'."""
    function, rng = Function(seed, integers, steps=1 + seed % 6), np.random.default_rng(seed)
    bits, verdicts = 12 + seed % 3 * 8, []
    options = {"n": LENGTHS[seed % 4], "insecure": True, "seed": seed, "precision_bits": bits}
    with watching() as at_first:
        ctx = hx.he.Context.fit(function, *function.inputs, **options)
    server = stored(ctx.public())
    for run in range(RUNS_EACH):
        pairs = zip(function.inputs, ctx._ranges, strict=True)
        data = [anywhere(rng, x, -y.largest, y.largest, run) for x, y in pairs]
        with watching() as caught:
            request = tuple(map((ctx, server)[seed % 2].encrypt, data))
            found = ctx.decrypt(stored(function(*stored(request, server)), ctx))
        allowed = 2.0**-bits * np.abs(function(*data)).max(initial=1)
        verdicts.append(verdict(function, data, found, allowed, at_first + caught))
    return verdicts


def print_verdicts(runs):
    for name, trial in ("compile", compiled_runs), ("fit", fitted_runs):
        counts = Counter()
        for seed in range(runs // RUNS_EACH // 2):
            for integers in (False, True):
                counts.update(verdicts := trial(seed, integers))
                if "WRONG" in verdicts:
                    print(f"{name}: seed {seed}, integers={integers}: {verdicts}", flush=True)
        print(name, dict(counts), flush=True)


# ---- Functions that are no polynomials ----

GAP, SAMPLES = 2**-8, 20


def curved_runs(seed, integers):
    """Five runs on data from all the ranges, and then five on data like the samples."""
    function, rng = CurvedProgram(seed, integers, steps=1 + seed % 3), np.random.default_rng(seed)
    tolerance, end = 10.0 ** -(2 + seed % 3), 3 if integers else 1
    options = {
        "n": LENGTHS[1 + seed % 3],
        "insecure": True,
        "ranges": (-end, end) if seed % 2 else None,
    }

    def alike():
        return [np.asarray(function.numbers(x.shape)) for x in function.inputs]

    with np.errstate(all="ignore"):
        samples = [x for x in (alike() for _ in range(SAMPLES)) if np.isfinite(function(*x)).all()]
    size = max(np.abs(function(*x)).max(initial=0) for x in [function.inputs, *samples])
    try:
        with watching():
            program = hx.he.compile(
                function, *function.inputs, samples=samples, tolerance=tolerance, gap=GAP, **options
            )
    except ValueError as error:
        if not re.search("cannot be met|gets values from|leave its domain", str(error)):
            raise
        return ["refused"] * 2 * RUNS_EACH
    allowed = tolerance * size if size > 1e-9 else program._outputs[0].allowed
    ctx, program, verdicts = hx.he.Context.for_program(program, seed=seed), stored(program), []
    ends = [(float(x.low), float(x.high)) for x in program.signature.arguments]
    for run in range(2 * RUNS_EACH):
        if run < RUNS_EACH:
            data = [anywhere(rng, x, *y, run) for x, y in zip(function.inputs, ends, strict=True)]
        else:
            data = [x.clip(*y).astype(x.dtype) for x, y in zip(alike(), ends, strict=True)]
        with watching() as caught:
            found = ctx.decrypt(
                stored(
                    program(*(ctx.public().encrypt(x, argument=k) for k, x in enumerate(data))), ctx
                )
            )
        function.closest = np.inf
        text = verdict(function, data, found, allowed, caught)
        verdicts.append("within the gap" if text == "WRONG" and function.closest < GAP else text)
    return verdicts


def print_curved(runs):
    counts = Counter(), Counter()
    for seed in range(runs // RUNS_EACH):
        verdicts = curved_runs(seed, integers=seed % 5 == 4)
        counts[0].update(verdicts[:RUNS_EACH])
        counts[1].update(verdicts[RUNS_EACH:])
        if "WRONG" in verdicts:
            print(f"seed {seed}: {verdicts}", flush=True)
    print("from all the ranges", dict(counts[0]), "\nlike the samples", dict(counts[1]))


def bootstrapped_runs(seed):
    """Of a polynomial function, or of a curved one. Nothing if it has no step to bootstrap."""
    try:
        with with_bootstraps(seed):
            return (compiled_runs if seed % 2 else curved_runs)(seed // 2, False)[:RUNS_EACH]
    except ValueError as error:
        if "No secure parameters have room" not in str(error):
            raise
        return []


def print_bootstrapped(runs):
    counts = Counter()
    for seed in range(runs // RUNS_EACH):
        counts.update(verdicts := bootstrapped_runs(seed))
        if "WRONG" in verdicts:
            print(f"seed {seed}: {verdicts}", flush=True)
    print(dict(counts))


# ---- Reports ----


@contextmanager
def counting(scheme):
    """The ciphertexts that the real scheme multiplies, rotates and bootstraps."""
    counts, kind = Counter(products=0, rotations=0, bootstraps=0), type(scheme)

    def switches(ct, weights, *_):
        links = [link for chain in weights._chains for link in chain]
        return sum(g != 1 for g in [*weights._babies, *(link.giant for link in links)])

    def terms(a, b, axis):
        return np.broadcast_shapes(a.shape, b.shape)[axis]

    def counted(name, total, each=lambda *_: 1):
        def method(self, *args, **kwargs):
            before = counts[total]  # one may call another
            result = original(self, *args, **kwargs)
            counts[total] = before + round(each(*args) * prod(result.shape))
            return result

        original = getattr(kind, name, None)
        return mock.patch.object(kind, name, method, create=True)

    with (
        counted("multiply", "products"),
        counted("dot", "products", terms),
        counted("rotate", "rotations", lambda ct, step, *_: np.mean(np.not_equal(step, 0))),
        counted("conjugate", "rotations"),
        counted("sum_automorphisms", "rotations", switches),
        counted("bootstrap", "bootstraps"),
    ):
        yield counts


def largest_error(program, function, inputs, public, keys=4, runs=4):
    errors = []
    for seed in range(keys):
        ctx = hx.he.Context.for_program(program, seed=seed)
        sender = ctx.public() if public else ctx
        for _ in range(runs):
            found = program(*(sender.encrypt(x, argument=k) for k, x in enumerate(inputs)))
            errors.append(np.abs(ctx.decrypt(found) - function(*inputs)).max(initial=0))
    return max(errors)


def measured(program, function, inputs, **counts_of_runs):
    """A report's fields as they come out. The error is the largest, under the public key."""
    ctx = hx.he.Context.for_program(program, seed=0)
    arrays = [ctx.encrypt(x, argument=k) for k, x in enumerate(inputs)]
    with counting(ctx.scheme) as counts:
        tracemalloc.start()
        result = program(*arrays)
        working = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    sizes = {"key_bytes": ctx.nbytes, "input_bytes": sum(x.nbytes for x in arrays)}
    sizes |= {"peak_bytes": sum(sizes.values()) + working, "output_bytes": result.nbytes}
    error = largest_error(program, function, inputs, True, **counts_of_runs)
    return {**counts, **sizes, "error": error}


def print_reports(count):
    ratios, seed = defaultdict(list), 1000
    while len(ratios["error"]) < count:
        function = Function(seed := seed + 1, False, steps=2 + seed % 5, longest=24)
        inputs = function.inputs
        if np.array_equal(function(*inputs), function(*(x / 2 for x in inputs))):
            continue  # it is a constant
        program = hx.he.compile(function, *inputs, tolerance=10.0 ** -(2 + seed % 5))
        for name, value in measured(program, function, inputs).items():
            wanted = getattr(program.report, name)
            ratios[name].append(1 if wanted == value else wanted / value)
        error = largest_error(program, function, inputs, public=False)
        ratios["error, under the secret key"].append(program.report.error / error)
    for name, found in ratios.items():
        ends, near = f"{min(found):.2f} to {max(found):.2f}", sum(abs(x - 1) <= 0.05 for x in found)
        print(f"{name}: {ends}, median {np.median(found):.2f}; {near} within 5%")


if __name__ == "__main__":
    commands = {"ranges": (print_verdicts, 20_000), "reports": (print_reports, 50)}
    commands |= {"curved": (print_curved, 5000), "bootstraps": (print_bootstrapped, 2000)}
    command, usual = commands[sys.argv[1]]
    command(int(sys.argv[2]) if sys.argv[2:] else usual)
