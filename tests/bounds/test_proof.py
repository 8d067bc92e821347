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
QUICK = {"avx2_f50", "avx512_u52", "neon_u31"}


@pytest.fixture(autouse=True)
def _some_engines_unless_all_are_asked_for(request):
    name = getattr(request.node, "callspec", None) and request.node.callspec.params["name"]
    if name and name not in QUICK and not request.config.getoption("--all-proofs"):
        pytest.skip("needs --all-proofs")


@pytest.mark.parametrize("name", NAMES)
def test_no_kernel_overflows_or_rounds_wrongly(name):
    engine = read(name)
    proof = Proof(engine)
    headers = {"forward": "transform", "dot": "dot", "combine": "dot", "products": "products"}
    headers |= dict.fromkeys(["rotation_forward", "rotation_inverse"], "rotation")
    for kernel, header in headers.items():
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
        ("avx512_u52", "arith/u52.h", "return shrink(", "return enter("),
        ("avx2_u61", "arith/harvey.h", "SLACK > 2", "SLACK > 4"),
        ("scalar_u64", "arith/u64.h", "hx_add_mod(x, y, m->q)", "x + y"),
        ("avx2_goldilocks", "arith/goldilocks.h", "sub_lazy(x, m->q, m)", "x"),
        ("neon_goldilocks", "arith/goldilocks.h", "(first & UINT32_MAX)", "first"),
        ("avx512_goldilocks_ifma", "arith/goldilocks.h", "UINT32_MAX << 18", "1 << 50"),
    ],
)
def test_a_missing_reduction_is_refuted(name, file, old, new, tmp_path):
    mutant = Engine(name, replacing(file, old, new).apply(tmp_path))
    with pytest.raises(UnprovedError):
        Proof(mutant)


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "reason"),
    [
        # More room.
        ("neon_f50", "arith/f50.h", "(56 - bits)", "(58 - bits)", "50 bits"),
        ("neon_u31", "arith/u31.h", "(63 - operand", "(64 - operand", "no such room"),
        ("avx512_u52", "arith/u52.h", "return 1024", "return 4096", "overflow"),
        ("avx2_u61", "arith/u62.h", "(63 - operand", "(64 - operand", "no such room"),
        ("scalar_u62", "arith/u62.h", "(127 - 2", "(128 - 2", "no such room"),
        # Room that is not made.
        ("neon_f50", "kernels/dot.h", "make_room(&sums[i], &with->s, m)", "", "no room"),
        ("neon_u31", "kernels/dot.h", "term + with->room", "term + with->room + 1", "no room"),
        ("neon_u31", "arith/u31.h", "if (LANES > 1)", "if (0)", "treated differently"),
        ("avx2_u62", "arith/u62.h", "enter_any(sum->high, m)", "sum->high", "no such room"),
        (
            "scalar_u31",
            "arith/u31.h",
            "modulus) - half",
            "modulus) - half + 1",
            "loses the residue",
        ),
        # A total that is not reduced, or not exact.
        ("neon_f50", "arith/f50.h", "shrink(sum->low, m)", "sum->low", "residue"),
        ("neon_f50", "arith/f50.h", "0x1p51 * room", "0x1p50 * room", "quotient is too large"),
        (
            "avx2_u61",
            "arith/harvey.h",
            "return shrink(add_lazy",
            "return enter(add_lazy",
            "out of range",
        ),
        ("avx512_u52", "arith/u52.h", "enter_any(sum->high, m)", "sum->high", "total_of"),
        # Larger operands.
        ("neon_f50", "arith/f50.h", "return 50;", "return 51;", "total_of"),
        ("neon_u31", "arith/u31.h", "bits < 30 ? 30", "bits < 30 ? 32", "22 bits"),
        ("avx512_u52", "arith/u52.h", "return 50;", "return 53;", "total_of"),
        ("neon_f50", "kernels/dot.h", "&sums[i], a, b,", "&sums[i], b, a,", "49 bits: add_product"),
        (
            "neon_f50",
            "kernels/dot.h",
            "as_operand(q_sized_lanes(x))",
            "q_sized_lanes(x)",
            "operand is out",
        ),
    ],
)
def test_a_sum_beyond_its_bounds_is_refuted(name, file, old, new, reason, tmp_path):
    mutant = Engine(name, replacing(file, old, new).apply(tmp_path))
    with pytest.raises(UnprovedError, match=reason):
        Proof(mutant)


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "reason"),
    [
        # There is one bit to spare.
        ("avx512_f45", "arith/f50.h", "BITS 45", "BITS 47", "47 bits: mul_factor.. in inverse"),
        ("neon_f45", "arith/f50.h", "BITS 45", "BITS 47", "47 bits: mul_factor.. in forward"),
        ("neon_f45", "runtime/plans/plan.h", "LENGTH = 24", "LENGTH = 96", "in forward"),
        ("neon_f45", "kernels/passes.h", "shape, true,", "shape, false,", "leave.. in forward"),
        ("neon_f45", "arith/f50.h", "stage == 1 && row % 4 == 0", "0", "in inverse"),
        ("avx512_f45", "arith/f50.h", "row % 4 == 0", "row == 0", "in inverse"),
        ("neon_f45", "arith/f50.h", "value * m->inverse", "value * m->q", "misses the quotient"),
        ("neon_f50", "arith/f50.h", "(q & hx_mask(w > q / 2))", "0", "50 bits: mul_factor"),
    ],
)
def test_a_transform_on_doubles_beyond_its_bounds_is_refuted(
    name, file, old, new, reason, tmp_path
):
    mutant = Engine(name, replacing(file, old, new).apply(tmp_path))
    with pytest.raises(UnprovedError, match=reason):
        Proof(mutant)


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "reason"),
    [
        ("avx2_f50", "rotation_products.h", "(LAZY_UNITS == 4)", "0", "mul_lazy"),
        ("avx2_f50", "rotation_products.h", "row % LAZY_UNITS", "row % 8", "add_lazy"),
        ("avx2_f50", "rotation_choices.h", "first + room", "first + 2 * room", "no room"),
        ("avx2_f45", "rotation_choices.h", "leave(v[i], m)", "v[i]", "plain integers"),
        ("neon_f45", "rotation.h", "shrink(total, m)", "total", "not shrunk"),
        ("avx512_u52", "rotation_products.h", "leave(shrink(x, m), m)", "x", "add_product"),
    ],
)
def test_a_rotation_beyond_its_bounds_is_refuted(name, file, old, new, reason, tmp_path):
    mutant = Engine(name, replacing(f"kernels/{file}", old, new).apply(tmp_path))
    with pytest.raises(UnprovedError, match=reason):
        Proof(mutant)


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        ("avx2_u63", "SCALING_BITS = 50", "SCALING_BITS = 52", "52 bits"),
        ("neon_u63", "fraction >> 12) * 0x1p-52", "fraction >> 15) * 0x1p-49", "50 bits"),
        ("neon_u63", "vec64_mul_high(x, s->fraction)", "vec64_mul_high(x, s->fraction) - 1", "63"),
    ],
)
def test_a_scaling_beyond_its_bounds_is_refuted(name, old, new, reason, tmp_path):
    mutant = Engine(name, replacing("kernels/scaling.h", old, new).apply(tmp_path))
    with pytest.raises(UnprovedError, match=reason):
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
