"""Random programs give on encrypted arrays what they give on numpy's.

The rings are tiny, so that arrays of a few dozen values span ciphertexts as large ones do.
"""

import io
import pickle

import numpy as np
import pytest
from he_expressions import WideProgram as Program

import hexlufunc as hx

LENGTHS = [8, 32, 64, 256]


def stored(item, context=None):
    hx.he.save(file := io.BytesIO(), item)
    return hx.he.load(file.getvalue(), context, insecure=True)


@pytest.mark.filterwarnings("ignore:Other data in the range")  # it runs on the examples alone
@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_fit_gives_a_server_all_that_it_needs(seed, integers):
    program, bits = Program(seed, integers, steps=1 + seed % 5), 12 + seed % 3 * 8
    options = {"n": LENGTHS[seed % 4], "insecure": True, "seed": seed, "precision_bits": bits}
    ctx = hx.he.Context.fit(program, *program.inputs, **options)
    server = stored(ctx.public())
    inputs = [stored(ctx.encrypt(x), server) for x in program.inputs]
    found, expected = (
        ctx.decrypt(pickle.loads(pickle.dumps(program(*inputs)))),
        program(*program.inputs),
    )
    assert (found.shape, found.dtype) == (np.shape(expected), np.asarray(expected).dtype), program
    assert np.abs(found - expected).max(initial=0) <= (0 if integers else 2.0**-bits), program


@pytest.fixture(scope="module", params=["CKKS", "BFV", "BGV"])
def contexts(request):
    extra = () if request.param == "CKKS" else (65537,)
    kind = getattr(hx.he, request.param)
    return [hx.he.Context(kind.for_depth(20, *extra, n=n, insecure=True), seed=n) for n in LENGTHS]


@pytest.mark.parametrize("seed", range(100, 140))
def test_a_context_by_hand(contexts, seed):
    ctx = contexts[seed % 4]
    program = Program(seed, integers=not isinstance(ctx.scheme, hx.he.CKKS), steps=5)
    result = program(*map(ctx.encrypt, program.inputs))
    found, expected = ctx.decrypt(stored(result, ctx)), program(*program.inputs)
    assert found.shape == result.shape == np.shape(expected), program
    assert np.allclose(found, expected, rtol=0, atol=1e-4), program
