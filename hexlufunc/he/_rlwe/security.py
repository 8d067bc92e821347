"""The most bits that all the moduli together may have, for a ternary secret."""

from math import prod

from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe.parameters import Parameters

_LENGTHS = [2**k for k in range(10, 18)]

# By bits of classical security, then by length. From Bossuat et al., "Security Guidelines for
# Implementing Homomorphic Encryption", 2024. Parameters that we choose follow this table.
GUIDELINE_BITS = {
    128: dict(zip(_LENGTHS, [26, 53, 106, 214, 430, 868, 1747, 3523], strict=True)),
    192: dict(zip(_LENGTHS[1:], [36, 73, 147, 297, 597, 1199, 2411], strict=True)),
    256: dict(zip(_LENGTHS[1:], [27, 56, 114, 230, 462, 929, 1866], strict=True)),
}

# For 128 bits, from Albrecht et al., "Homomorphic Encryption Security Standard", 2018. It is a
# little looser. SEAL's default parameters fill it, so it decides as far as it goes.
_STANDARD_BITS = {1024: 27, 2048: 54, 4096: 109, 8192: 218, 16384: 438, 32768: 881}

ACCEPTED_BITS = GUIDELINE_BITS[128] | _STANDARD_BITS

# For 128 bits, by the secret's weight, at the lengths 2**12 to 2**16. From
# github.com/jdumezy/sparse-key-estimate at commit aa2c40d, which counts the hybrid attack of
# ePrint 2026/279. It ends at 2**16, so 2**17 gets the same limits.
_SPARSE_BITS = {
    weight: dict(zip(_LENGTHS[2:], [*limits, limits[-1]], strict=True))
    for weight, limits in {
        32: (19, 37, 77, 162, 345),
        64: (57, 112, 227, 464, 954),
        128: (85, 167, 332, 665, 1344),
        192: (96, 186, 367, 737, 1475),
        256: (100, 196, 387, 771, 1545),
        512: (104, 208, 415, 826, 1653),
        1024: (105, 211, 424, 851, 1707),
        2048: (106, 213, 428, 861, 1730),
    }.items()
}
LEAST_WEIGHT = min(_SPARSE_BITS)

# OpenFHE 1.6's limits for the weight 192, which that attack leaves with 122.6 to 123.8 bits.
# Programs and stored keys rely on them, so they are tolerated, with a warning.
_TOLERATED_WEIGHT = 192
_TOLERATED_BITS = {32768: 767, 65536: 1553, 131072: 3104}


def most_bits(table: dict[int, int], n: int) -> int:
    """What `table` allows at this length. Beyond its end, a longer ring is no easier to break."""
    return table.get(min(n, max(table, default=0)), 0)


def shortest_length(table: dict[int, int], bits: int) -> int | None:
    """The least n at which `table` allows so many bits, if there is one."""
    return min((n for n, limit in table.items() if bits <= limit), default=None)


def secure_table(weight: int | None) -> dict[int, int]:
    """The limits for 128 bits. A weight between two of the table counts as the lower."""
    if weight is None:
        return ACCEPTED_BITS
    return _SPARSE_BITS.get(max((x for x in _SPARSE_BITS if x <= weight), default=0), {})


def _tolerated_table(weight: int | None) -> dict[int, int]:
    return _TOLERATED_BITS if weight is not None and weight >= _TOLERATED_WEIGHT else {}


def tables_to_choose_by(weight: int | None, security: int = 128) -> list[dict[int, int]]:
    """In the order in which they are tried. Stored keys rely on that order."""
    if weight is None:
        return [GUIDELINE_BITS[security]]
    return [_tolerated_table(weight), secure_table(weight)]


def _modulus_bits(parameters: Parameters) -> int:
    return prod(parameters.moduli).bit_length()


def _is_within(table: dict[int, int], parameters: Parameters) -> bool:
    return _modulus_bits(parameters) <= most_bits(table, parameters.n)


def security_bits(parameters: Parameters) -> int | None:
    """The highest of 128, 192 and 256 that a table grants; None if none does."""
    tables = {128: secure_table(parameters.secret_weight)}
    if parameters.secret_weight is None:
        tables = GUIDELINE_BITS | tables
    return max((x for x, table in tables.items() if _is_within(table, parameters)), default=None)


def is_accepted(parameters: Parameters) -> bool:
    """Whether they need no `insecure=True`."""
    tolerated = _is_within(_tolerated_table(parameters.secret_weight), parameters)
    return tolerated or security_bits(parameters) is not None


def verdict(*sets: Parameters) -> str:
    """The security of a secret that has keys under each of these."""
    if least := min(security_bits(parameters) or 0 for parameters in sets):
        return f"{least}-bit security"
    return "NOT SECURE" + ": only about 123 bits are assured" * all(map(is_accepted, sets))


def _denser_secret(n: int, bits: int) -> str:
    safe = (weight for weight, table in _SPARSE_BITS.items() if bits <= most_bits(table, n))
    return f"secret_weight={next(safe, None)}"


def check_security(parameters: Parameters) -> None:
    """Raise below 128 bits, or warn if the parameters are tolerated."""
    if security_bits(parameters):
        return
    n, weight, bits = parameters.n, parameters.secret_weight, _modulus_bits(parameters)
    if not (table := secure_table(weight)):
        raise ValueError(
            f"secret_weight={weight} is below {LEAST_WEIGHT}, the least that the security table "
            "covers. Raise it, or pass insecure=True for an experiment."
        )
    allowed = most_bits(table, n)
    cause = (
        f"These parameters are below 128-bit security: the moduli have {bits} bits, and the "
        f"security table allows {allowed} at n={n}{f' and secret_weight={weight}' * bool(weight)}."
    )
    if is_accepted(parameters):
        # With another weight, for_depth() may take all the bits that are tolerated.
        safe = _denser_secret(n, most_bits(_TOLERATED_BITS, n))
        warn_caller(f"{cause} Only about 123 bits are assured. Use {safe}, and make new keys.")
        return
    cures = []
    if weight is not None and bits <= most_bits(ACCEPTED_BITS, n):
        cures.append(_denser_secret(n, bits))
    if longer := shortest_length(table, bits):
        cures.append(f"n={longer} with primes for that length, which bits= finds")
    if allowed or not longer:
        length = "" if allowed else f" at n={max(table)}"
        cures.append(f"at most {allowed or max(table.values())} bits{length}")
    raise ValueError(f"{cause} Use {', or '.join(cures)}, or pass insecure=True for an experiment.")
