"""A small call of every public function and method, and calls that must fail.

Each is a `partial`, so that a test can see its operands. Results do not vary from call to call.
"""

import dataclasses
import io
from contextlib import redirect_stdout
from functools import cache, partial

import he_files
import he_samples
import numpy as np
import samples

import hexlufunc as hx
from operators import ON_POLYNOMIALS, OPERATORS

N = 16
REFUSALS = (ValueError, TypeError)


def _ufunc_calls(rng):
    q = samples.prime(50)
    for op in OPERATORS:
        words, long = op.sample(rng, (2, N), q), op.sample(rng, (2, 128), q)
        for form, arguments in {
            "words": words,
            "long rows": long,
            "bytes": op.map_values(lambda x: (x % 100 + 1).astype(np.int8), words),
            "objects": [np.asarray(x).astype(object) for x in words],
            "huge ints": op.map_values(lambda x: x.astype(object) + (q << 70), words),
        }.items():
            yield f"hx.{op.name} {form}", partial(op.ufunc, *arguments)
        yield f"hx.{op.name} out", partial(op.ufunc, *long, out=op.ufunc(*long))
        yield f"hx.array_api.{op.name}", partial(getattr(hx.array_api, op.name), *words)
    yield "hx.powmod long exponent", partial(hx.powmod, np.arange(1, N), -(2**70), q)


def _failing_ufunc_calls(rng):
    q = samples.prime(50)
    for op in OPERATORS:
        words, long = op.sample(rng, (2, N), q), op.sample(rng, (2, 128), q)
        forms = {"floats": op.map_values(lambda x: x.astype(float), words)}
        if "q" in op.operands:
            forms["q=0"] = op.replace(long, q=np.uint64(0))
            forms["q=-1"] = op.replace(words, q=-1)
            forms["text"] = op.map_values(lambda x: np.where(x > q // 2, "x", x.astype("O")), words)
        if "g" in op.operands:
            forms["even g"] = op.replace(words, g=2**70)
        if op in ON_POLYNOMIALS:
            forms["length"] = op.map_values(lambda x: x[:, :3].astype(object), words)
            forms["too long"] = op.map_values(lambda x: np.broadcast_to(x[0, 0], 2**25), words)
        for form, arguments in forms.items():
            yield f"hx.{op.name} {form}", partial(op.ufunc, *arguments)
    yield "hx.invmod of 0", partial(hx.invmod, np.zeros((2, 128), np.uint64), q)
    yield "hx.ntt_forward composite", partial(hx.ntt_forward, np.arange(N), 33)


def _with(manager):
    with manager():
        return np.arange(4096) + 1


def _printed(function):
    with redirect_stdout(io.StringIO()):
        function()


def _methods(prefix, owner, arguments):
    for name, given in arguments.items():
        if hasattr(owner, name):
            *positional, last = given or [{}]
            if not isinstance(last, dict):
                positional, last = given, {}
            yield f"{prefix}.{name}", partial(getattr(owner, name), *positional, **last)


def _function_calls():
    q = hx.ntt_primes(N, [50, 30, 60])
    ring, seed, pool = hx.Ring(N, q), {"seed": 1}, hx.MemoryPool()
    a = ring.uniform(2, seed=1)
    plain = {
        "convolve": (a, a[0, 0, :5], q),
        "dft": (a, q),
        "idft": (a, q[0], hx.root_of_unity(N, q[0])),
        "gadget_decompose": (a, q[0], 10, 3),
        "is_prime": (q[0],),
        "ntt_primes": (N, [20]),
        "root_of_unity": (2 * N, q[0]),
    }
    rns = {
        **dict.fromkeys(["split", "join", "join_words", "to_float"], (a, q)),
        "split_words": (a.astype(np.uint64), q),
        "convert": (a, q, [97, 2**50 - 1]),
        "scale_round": (a, q, 65537),
        "rescale": (a, q, True),
        "mod_down": (a, q[:1], q[1:]),
    }
    for prefix, module in ("hx", hx), ("hx.array_api", hx.array_api):
        yield from _methods(prefix, module, plain)
        yield from _methods(f"{prefix}.rns", module.rns, rns)
    digits, key = hx.rns.decompose(a[:, :2], q[:2], ntt=True), ring.uniform((2, 2), seed=2)
    hoisted = {"galois": [3, 5], "addend": a[:, None, :2]}
    yield "hx.rns.decompose", partial(hx.rns.decompose, a, q, 2, ntt=True)
    yield "hx.rns.multiply_key", partial(hx.rns.multiply_key, digits, key, q[2:])
    yield (
        "hx.rns.multiply_key hoisted",
        partial(hx.rns.multiply_key, digits, [key, key], q[2:], **hoisted),
    )
    yield "hx.rns.mod_down transformed", partial(hx.rns.mod_down, a, q[:1], q[1:], True, 65537)
    yield "hx.rns.Digits.limbs", partial(digits.limbs, q[2:])
    getters = ["backend", "backends", *(name for name in hx.__all__ if name.startswith("get_"))]
    yield from _methods("hx", hx, {**dict.fromkeys(getters, ()), "Ring": (N, q), "MemoryPool": ()})
    yield "hx.set_backend", partial(lambda: hx.set_backend(hx.backend()))
    yield "hx.set_num_threads", partial(lambda: hx.set_num_threads(hx.get_num_threads()))
    yield "hx.show_config", partial(_printed, hx.show_config)
    yield "hx.memory_pool", partial(_with, hx.memory_pool)
    yield "hx.MemoryPool.use", partial(_with, pool.use)
    yield "hx.MemoryPool.release", partial(pool.release)
    yield from _methods(
        "hx.Ring",
        ring,
        {
            **dict.fromkeys(["add", "sub", "mul", "polymul"], (a, a)),
            **dict.fromkeys(["neg", "ntt_forward", "ntt_inverse", "rescale"], (a,)),
            **dict.fromkeys(["from_ints", "to_ints"], (a,)),
            **dict.fromkeys(["uniform", "ternary"], (2, seed)),
            "gaussian": (2, 1000.3, seed),
            "fma": (a, 2**70, a),
            "automorphism": (a, 5),
        },
    )


def _lwe_calls(rng):
    q = samples.prime(50)
    glwe, keys = (rng.integers(0, q, (*s, 2, 64), dtype=np.uint64) for s in [(3,), (2, 1, 2)])
    arguments = {
        "external_product": (glwe, keys[0], q, 20),
        "blind_rotate": (glwe, np.array([3, -70]), keys, q, 20),
        "blind_rotate_unrolled": (glwe, np.array([[3, -70]]), keys[None], q, 20),
        "sample_extract": (glwe, q, 5),
        "switch_key": (glwe[..., :3].astype(np.uint32), keys[:, 0, 0].astype(np.uint32), 4),
    }
    yield from _methods("hx.lwe", hx.lwe, arguments)


def _scheme_calls(name, rng):
    p = he_samples.party(name, N, (60, 27, 27, 60))
    he, seed, values = p.he, {"seed": 1}, p.values(rng)
    pt, ct = he.encode(values), p.encrypt(values)
    product, chains = he.multiply(ct, ct), [[(3, {1: [2], 3: [1, -1]})]]
    weights, to_other = (
        he.encode_weights(chains, ct.level, 2**20),
        he.reencryption_key(p.sk, p.sk, **seed),
    )
    arguments = (N, [50, 50], p.t if p.exact else 2**20)
    yield f"hx.he.{name}", partial(type(he), *arguments, insecure=True)
    yield from _methods(
        f"hx.he.{name}",
        he,
        {
            **dict.fromkeys(["add", "sub", "multiply"], (ct, ct)),
            **dict.fromkeys(["add_plain", "sub_plain", "multiply_plain"], (ct, pt)),
            **dict.fromkeys(["negate", "mod_switch"], (ct,)),
            **dict.fromkeys(["decrypt", "noise_budget"], (ct, p.sk)),
            **dict.fromkeys(["sum_slots", "swap_rows", "conjugate"], (ct, p.gk)),
            "encode": (values,),
            "plaintext": (values.real,),
            **dict.fromkeys(["public_key", "relin_key"], (p.sk, seed)),
            "secret_key": (seed,),
            "rotation_keys": (p.sk, [1], seed),
            "encrypt": (pt, p.pk, seed),
            "decode": (pt,),
            "relinearize": (product, p.rk),
            "rescale": (product,),
            "match": (ct, he.mod_switch(ct)),
            "rotate": (ct, 1, p.gk),
            "sum_rotations": (ct, [0, 1, 2, 3], p.gk),
            "automorphism": (ct, 3, p.gk),
            "encode_weights": (chains, 1, 2**20),
            "sum_automorphisms": (ct, weights, p.gk),
            "weighted_sum": ([ct, ct], [2, -1], 3, {"scale": ct.scale}),
            "reencryption_key": (p.sk, p.sk, seed),
            "reencrypt": (ct, to_other),
            "sum": (pair := hx.he.stack([ct, ct]),),
            "dot": (pair, pair),
            "encode_matrix": ([[[1, 2]]], 1, 2**20),
            "matmul_plain": ([[2, -1]], pair),
            **dict.fromkeys(["prepare", "coefficients"], (pt,)),
            "dot_plain": (pair, he.prepare(pt)),
            "multiply_monomial": (ct, [1, -3]),
            "expansion_keys": (p.sk, 2, seed),
            "expand": (ct, 2, expansion := he.expansion_keys(p.sk, 2, **seed)),
            "pack": (pair, expansion),
        },
    )
    yield f"hx.he.{name}.rotate hoisted", partial(he.rotate, ct, [1, 2], p.gk)
    yield f"hx.he.{name}.relinearize rescale", partial(he.relinearize, product, p.rk, rescale=True)
    yield (
        f"hx.he.{name}.relin_key halved",
        partial(he.relin_key, p.sk, level=1, compact=True, **seed),
    )
    yield f"hx.he.{name}.multiply_plain number", partial(he.multiply_plain, ct, 3)
    yield f"hx.he.ReencryptionKey.validate {name}", partial(to_other.validate)


def _file_calls():
    scheme, seal = he_files.make_scheme("BFV", N, [40, 40], insecure=True), hx.he.seal
    objects = he_files.make_objects(scheme, compact=True)
    levels = dict.fromkeys(["digit_sizes", "digit_moduli", "key_bytes", "rescale_divisor"], (0,))
    yield from _methods("hx.he.Parameters", scheme.parameters, {**levels, "options": ()})
    yield "hx.he.stack", partial(hx.he.stack, [objects["ciphertext"]] * 2)
    hx.he.save(saved := io.BytesIO(), objects)
    yield "hx.he.save", partial(lambda item: hx.he.save(io.BytesIO(), item), scheme)
    yield "hx.he.load", partial(hx.he.load, saved.getvalue(), scheme)
    yield "hx.he.seal.dump", partial(lambda item: seal.dump(item, io.BytesIO()), scheme)
    for kind, item in {**objects, "parameters": scheme}.items():
        raw = seal.dumps(item, compression="zlib")
        yield f"hx.he.seal.dumps {kind}", partial(seal.dumps, item)
        yield f"hx.he.seal.load_{kind}", partial(he_files.load, kind, raw, scheme)
        if item is not scheme:
            yield f"hx.he.{type(item).__name__}.validate", partial(item.validate)


@cache
def good_calls():
    """By the public name, which a word on the operands may follow."""
    rng = np.random.default_rng(8)
    schemes = [call for name in he_samples.NAMES for call in _scheme_calls(name, rng)]
    return dict(
        [*_ufunc_calls(rng), *_function_calls(), *_lwe_calls(rng), *schemes, *_file_calls()]
    )


@cache
def failing_calls():
    """Each raises one of REFUSALS."""
    calls = dict(_failing_ufunc_calls(np.random.default_rng(8)))
    for name, call in good_calls().items():
        if name.startswith("hx.he.seal.load"):
            kind, raw, scheme = call.args
            calls[f"{name} truncated"] = partial(call.func, kind, raw[:-9], scheme)
        elif name.startswith(("hx.rns.", "hx.lwe.", "hx.Ring.")):
            calls[f"{name} of a float"] = partial(call.func, 0.5, *call.args[1:])
    bfv, ct = good_calls()["hx.he.BFV.add"], good_calls()["hx.he.CKKS.add"].args[0]
    calls["hx.he.BFV.add of CKKS"] = partial(bfv.func, ct, ct)
    calls["hx.set_backend unknown"] = partial(hx.set_backend, "abacus")
    calls["hx.set_num_threads 0"] = partial(hx.set_num_threads, 0)
    calls["hx.ntt_primes too few"] = partial(hx.ntt_primes, N, 5)
    return calls


def comparable(result):
    """A result as plain Python values."""
    if isinstance(result, hx.he.Scheme):
        return result.parameters
    if isinstance(result, hx.MemoryPool):
        return type(result)
    if isinstance(result, hx.he.Weights):
        return [comparable(link.weights().values) for chain in result._chains for link in chain]
    if dataclasses.is_dataclass(result):
        result = vars(result)
    if isinstance(result, dict):
        return {name: comparable(value) for name, value in result.items()}
    return (result.dtype, result.tolist()) if isinstance(result, np.ndarray) else result
