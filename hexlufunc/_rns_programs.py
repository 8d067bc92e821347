"""The formulas of hexlufunc.rns. Each takes checked moduli, and keeps its last few programs."""

from functools import lru_cache
from itertools import accumulate, pairwise
from math import gcd, prod

from hexlufunc._primes import is_prime
from hexlufunc._programs import Form, Program, Writer

Moduli = tuple[int, ...]

cached = lru_cache(maxsize=256)


@cached
def digits(q: Moduli, centered: bool) -> Program:
    """The mixed-radix digits of x, or of the centred x plus Q // 2."""
    writer = Writer(len(q))
    writer.lift(writer.limbs, q, centered)
    return writer.finish()


@cached
def digits_of_runs(q: Moduli, sizes: tuple[int, ...], centered: bool, t: int = 1) -> Program:
    """What `digits` gives for each run of so many limbs, after x is divided by t modulo Q."""
    writer = Writer(len(q))
    residues = [limb * pow(t, -1, modulus) for limb, modulus in zip(writer.limbs, q, strict=True)]
    for start, end in pairwise(accumulate(sizes, initial=0)):
        writer.lift(residues[start:end], q[start:end], centered)
    return writer.finish()


@cached
def split_halves(halves: int, signed: bool, q: Moduli) -> Program:
    """From the 32-bit digits of x to its limbs."""
    writer = Writer(halves)
    return writer.finish([writer.join_halves(signed)] * len(q), q)


@cached
def convert(q: Moduli, p: Moduli, exact: bool, centered: bool) -> Program:
    writer = Writer(len(q))
    x = (writer.lift if exact else writer.lift_roughly)(writer.limbs, q, centered)
    # Either way, x has the same residues under the moduli of q as before.
    known = dict(zip(q, writer.limbs, strict=True))
    return writer.finish([known.get(modulus, x) for modulus in p], p)


def _excess(writer: Writer, limbs: list[Form], p: Moduli, t: int) -> Form:
    """The smallest multiple of t that leaves a multiple of P when it is taken from x.

    With t = 1 the division that follows rounds to nearest. A larger t keeps the plaintext of BGV,
    as in Gentry, Halevi and Smart, "Homomorphic evaluation of the AES circuit", 2012.
    """
    residues = [limb * pow(t, -1, modulus) for limb, modulus in zip(limbs, p, strict=True)]
    return writer.lift(residues, p, centered=True) * t


@cached
def excess(q: Moduli, p: Moduli, t: int) -> Program:
    """From the limbs over p to that excess over q."""
    writer = Writer(len(p))
    return writer.finish([_excess(writer, writer.limbs, p, t)] * len(q), q)


@cached
def divide(q: Moduli, p: Moduli, t: int) -> Program:
    """From the limbs over q and p to (x - excess) / P over q.

    Cheon, Han, Kim, Kim and Song, "A full RNS variant of approximate homomorphic encryption", 2018,
    divide in this way with an approximate excess. Here it is exact.
    """
    writer = Writer(len(q) + len(p))
    surplus = _excess(writer, writer.limbs[len(q) :], p, t)
    divisor = prod(p)
    kept = zip(writer.limbs, q, strict=False)
    return writer.finish([(limb - surplus) * pow(divisor, -1, m) for limb, m in kept], q)


def _spare_primes(above: int, coprime_to: int) -> list[int]:
    """Primes with a product above this bound. The fastest engines need them below 2**50."""
    primes: list[int] = []
    candidate = 2**50 + 1
    while prod(primes) <= above:
        candidate -= 2
        if is_prime(candidate) and coprime_to % candidate:
            primes.append(candidate)
    return primes


@cached
def scale_round(q: Moduli, t: int) -> Program:
    """(t * x + Q // 2) // Q % t. Less its remainder, the dividend can be divided exactly."""
    writer = Writer(len(q))
    product = prod(q)
    remainder = writer.lift([limb * t + product // 2 for limb in writer.limbs], q)
    # Adding t * x makes this a multiple of Q. Modulo t that term is zero, so it can be left out.
    multiple = remainder * -1 + product // 2
    if gcd(t, product) == 1:
        return writer.finish([multiple * pow(product, -1, t)], [t])
    # Q has no inverse modulo t. The quotient is at most t, so other moduli can hold all of it.
    multiple += writer.lift(writer.limbs, q) * t
    spare = _spare_primes(t, product)
    return writer.finish([writer.lift([multiple * pow(product, -1, m) for m in spare], spare)], [t])
