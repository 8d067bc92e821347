"""Every engine is proved, and the proof fails where it should."""

from functools import cache

import pytest

pytest.importorskip("pycparser")

from .algebra import UnprovedError
from .engine import COMPILER, NAMES, Engine
from .mutations import raised_limit, replacing
from .proof import Proof

pytestmark = pytest.mark.skipif(COMPILER is None, reason="needs gcc or clang")

read = cache(Engine)


@pytest.mark.parametrize("name", NAMES)
def test_no_kernel_overflows_or_rounds_wrongly(name):
    engine = read(name)
    proof = Proof(engine)
    for kernel, header in ("forward", "transform"), ("dot", "dot"), ("products", "products"):
        if header in engine.kernels:
            assert all((bits, kernel, "leave") in proof.largest for bits in engine.sizes)


@pytest.mark.parametrize(
    "name",
    ["neon_u30", "neon_u31", "neon_f50", "neon_u63", "avx512_u52", "avx2_u61", "scalar_u62"],
)
def test_one_bit_more_is_refuted(name, tmp_path):
    bits = read(name).sizes[-1] + 1
    mutant = Engine(name, raised_limit(read(name)).apply(tmp_path))
    with pytest.raises(UnprovedError, match=f"{bits} bits"):
        Proof(mutant)


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("avx512_f50", "arith/f50.h", "stage == 2 && row == 1", "0"),
        ("neon_f50", "arith/f50.h", "4 * row < rows", "8 * row < rows"),
        ("avx2_u30", "kernels/passes.h", "shape, true,", "shape, false,"),
        ("neon_u31", "arith/u31.h", "? 16 : 4", "? 16 : 5"),
        ("avx512_u52", "arith/u52.h", "return shrink(", "return enter("),
        ("avx2_u61", "arith/harvey.h", "SLACK > 2", "SLACK > 4"),
        ("scalar_u62", "kernels/dot.h", "adds ? shrink(", "adds ? enter("),
        ("scalar_u64", "arith/u64.h", "hx_add_mod(x, y, m->q)", "x + y"),
    ],
)
def test_a_missing_reduction_is_refuted(name, file, old, new, tmp_path):
    mutant = Engine(name, replacing(file, old, new).apply(tmp_path))
    with pytest.raises(UnprovedError):
        Proof(mutant)


def test_a_fault_at_the_smallest_size_alone_is_refuted(tmp_path):
    """With 30 low bits, enter_any() can pass q, but only if that is just above 2^31."""
    source = replacing("arith/f50.h", "0x1p81", "0x1p82").apply(tmp_path)
    header = source / "arith/f50.h"
    header.write_text(header.read_text().replace("> 29", "> 30").replace("< 29", "< 30"))
    mutant = Engine("neon_f50", source)
    Proof(mutant, sizes=[33])
    with pytest.raises(UnprovedError, match=r"32 bits: leave\(\)"):
        Proof(mutant, sizes=[32])
