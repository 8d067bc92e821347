"""CKKS as users get it: the scheme, with the circuits that stand on it as further methods."""

from __future__ import annotations

from functools import partial
from math import prod
from operator import index
from typing import Any, SupportsFloat, SupportsIndex

from hexlufunc.he._circuits.bootstrap import choice, fixed
from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys, make_keys
from hexlufunc.he._circuits.bootstrap.recipe import Design
from hexlufunc.he._circuits.bootstrap.steps import Bootstrapper
from hexlufunc.he._circuits.polynomials import as_series, evaluate
from hexlufunc.he._rlwe.chains import MOST_SCALE_BITS, ckks_chain, steady_scale
from hexlufunc.he._rlwe.choice import (
    LARGEST_BITS,
    Chain,
    checked_depth,
    lengths_to_try,
    shortest_secure,
)
from hexlufunc.he._rlwe.objects import Ciphertext, RelinKey, SecretKey
from hexlufunc.he._rlwe.parameters import Integers, Parameters
from hexlufunc.he._rlwe.security import verdict
from hexlufunc.he._rlwe.seeds import Seed
from hexlufunc.he._schemes.ckks import LeveledCKKS


def _checked_bits(bootstrap: bool, bits: SupportsIndex | None) -> int | None:
    if bits is None:
        return None
    if not bootstrap:
        raise ValueError("bootstrap_bits needs bootstrap=True as well.")
    choice.check_bits(index(bits))
    return index(bits)


class CKKS(LeveledCKKS):
    """Approximate arithmetic on `n // 2` complex slots.

    `bits` has the size of each prime; `moduli=` names the primes instead. The first bounds the
    results, each middle one is used up by a `rescale` and should be near `scale`, and the last
    `special` are for key switching, which cuts a ciphertext into `digits` runs of limbs.
    `secret_weight` makes the secret sparse. Parameters below 128-bit security are refused unless
    `insecure=True`. `bootstrap=True` allows `bootstrap`, whose further primes count too.
    `bootstrap_bits` is as in `for_depth`.

    `scale`, such as `2**40`, is the factor by which `encode` multiplies values before it rounds.
    With `rescale_primes=2` a `rescale` drops two primes, so that the scale can exceed `2**61`.

    A decryption holds the noise too, and can reveal the secret key. To share one, see `Group`, or
    `shareable` in `compile`.

    >>> ckks = hx.he.CKKS(n=8192, bits=[60, 40, 40, 60], scale=2**40)
    >>> sk = ckks.secret_key()
    >>> ct = ckks.encrypt(ckks.encode([1.5, -2.0]), sk)
    >>> ct = ckks.rescale(ckks.multiply_plain(ct, ckks.encode(3)))
    >>> ckks.decode(ckks.decrypt(ct, sk))[:2].real.round(3).tolist()
    [4.5, -6.0]
    """

    __module__ = "hexlufunc.he"

    def __init__(
        self,
        n: SupportsIndex,
        bits: Integers | None = None,
        scale: SupportsFloat | None = None,
        *,
        moduli: Integers | None = None,
        insecure: bool = False,
        special: SupportsIndex = 1,
        digits: SupportsIndex | None = None,
        secret_weight: SupportsIndex | None = None,
        bootstrap: bool = False,
        bootstrap_bits: SupportsIndex | None = None,
        rescale_primes: SupportsIndex = 1,
    ) -> None:
        cut: dict[str, Any] = {"special": special, "digits": digits, "secret_weight": secret_weight}
        cut["rescale_primes"] = rescale_primes
        super().__init__(n, bits, scale, moduli=moduli, insecure=insecure, **cut)
        if bootstrap and self._parameters.rescale_primes > 1:
            raise ValueError("A scheme with rescale_primes=2 cannot bootstrap. Leave out either.")
        self._bootstrap_bits = _checked_bits(bootstrap, bootstrap_bits)
        self._design: Design | None = None  # for all slots
        self._bootstrap_level = 0
        if bootstrap:
            self._bootstrap_level = choice.start_level(
                self._parameters, self.scale, self._bootstrap_bits
            )
            self._design = self._design_for(self.slots)
            if not insecure:
                choice.check_design(self._design)

    def _design_for(self, slots: int, is_real: bool = False) -> Design:
        return choice.design_for(
            self._parameters, self.scale or 1, self._bootstrap_bits, slots, is_real
        )

    @property
    def can_bootstrap(self) -> bool:
        """Whether it was made with `bootstrap=True`."""
        return self._design is not None

    @property
    def bootstrap_bits(self) -> int | None:
        """The mean bits that a bootstrap leaves right, if they were asked for."""
        return self._bootstrap_bits

    @property
    def bootstrap_level(self) -> int:
        """The lowest level from which it bootstraps. That is 0 with no `bootstrap_bits`."""
        return self._bootstrap_level

    def _arguments(self) -> dict[str, Any]:
        own = {"bootstrap": self.can_bootstrap, "bootstrap_bits": self._bootstrap_bits}
        return super()._arguments() | {name: value for name, value in own.items() if value}

    def _summary(self) -> str:
        if self._design is None:
            return super()._summary()
        sets = (
            self._parameters,
            *(self._design.sets if self._bootstrap_bits else [self._design.inner]),
        )
        bits, depth = (
            max(prod(p.moduli).bit_length() for p in sets),
            self._depth() - self._bootstrap_level,
        )
        kind = f" of {self._bootstrap_bits} bits" * bool(self._bootstrap_bits)
        return f"{bits} bits of modulus, depth {depth} between bootstraps{kind}, {verdict(*sets)}"

    @classmethod
    def for_depth(
        cls,
        depth: SupportsIndex,
        scale_bits: SupportsIndex = 40,
        integer_bits: SupportsIndex = 10,
        slots: SupportsIndex = 1,
        *,
        security: SupportsIndex = 128,
        secret_weight: SupportsIndex | None = None,
        n: SupportsIndex | None = None,
        insecure: bool = False,
        bootstrap: bool = False,
        bootstrap_bits: SupportsIndex | None = None,
    ) -> CKKS:
        """The smallest secure scheme for `depth` products in a row, each with its `rescale`.

        The scale stays near `2**scale_bits`, and results must be below `2**integer_bits` in size.
        Above 61 bits a `rescale` takes two primes, and so two levels.
        It has at least so many `slots`. `n` fixes the length; any will do with `insecure=True`.
        With `bootstrap=True`, `depth` levels are left after each `bootstrap`.

        `bootstrap_bits` asks for the quickest bootstrap that leaves so many bits right, on average.
        That one starts from `bootstrap_level`, and the `depth` levels lie above it.

        >>> hx.he.CKKS.for_depth(5).n
        16384
        """
        levels, bits, whole = checked_depth(depth), index(scale_bits), index(integer_bits)
        if not 20 <= bits <= (most := LARGEST_BITS if bootstrap else MOST_SCALE_BITS):
            raise ValueError(f"scale_bits={bits} must be from 20 to {most}.")
        if not 0 <= whole <= 500:
            raise ValueError(f"integer_bits={whole} must be from 0 to 500.")
        weight = None if secret_weight is None else index(secret_weight)
        precision = _checked_bits(bootstrap, bootstrap_bits)
        if bootstrap:
            choice.check_security_level(index(security))
            whole = whole if precision else fixed.checked_integer_bits(bits, whole)
        lengths = lengths_to_try(security, weight, 2 * index(slots), n, insecure)
        cure = (
            ("Use " if bootstrap or weight or bits > LARGEST_BITS else "Use bootstrap=True, or ")
            + "a larger secret_weight or none, or " * bool(weight)
            + "fewer bootstrap_bits, or " * bool(precision)
            + "a smaller depth or scale_bits"
            + ("." if n is None else ", or leave out n=.")
        )

        def chain_of(count: int) -> Chain:
            return partial(
                ckks_chain, depth=count, scale_bits=bits, integer_bits=whole, weight=weight
            )

        if precision:
            choice.check_first_prime(bits, whole)
            chosen = choice.shortest_for_bits(chain_of, lengths, levels, bits, precision, cure)
        else:
            lengths = fixed.lengths_with_room(chain_of(levels), lengths) if bootstrap else lengths
            chosen = shortest_secure(chain_of(levels), lengths, levels, cure)
        scale = steady_scale(chosen.n, bits, chosen.max_level if precision else levels)
        return cls._with(
            chosen, scale, insecure=insecure, bootstrap=bootstrap, bootstrap_bits=precision
        )

    @classmethod
    def _with(cls, p: Parameters, scale: float | None, **options: Any) -> CKKS:
        """A subclass need not know an option that is not set."""
        given: dict[str, Any] = {
            name: x for name, x in (p.options() | options).items() if x is not None
        }
        return cls(p.n, None, scale, moduli=p.moduli, **given)

    def polyval(
        self, p: Any, ct: Ciphertext, relin_key: RelinKey, *, scale: SupportsFloat | None = None
    ) -> Ciphertext:
        """Return `p(ct)` for a series of `numpy.polynomial`, at `scale` or else at that of `ct`.

        Degree d takes `d.bit_length()` levels, and one more if the domain must be stretched. All
        slots must lie in the domain, unused ones too: far outside it the values overflow.
        """
        self._operands.accept(ct, Ciphertext)
        self._operands.accept(relin_key, RelinKey)
        if self._scales.awaits_rescale(ct):
            ct = self.relinearize(ct, relin_key, rescale=True)
        goal = float(ct.scale if scale is None else scale)
        return evaluate(self, as_series(p), ct, relin_key, goal)

    def bootstrap_keys(
        self,
        secret_key: SecretKey,
        *,
        slots: SupportsIndex | None = None,
        seed: Seed = None,
        compact: bool = False,
        real: bool = False,
    ) -> BootstrapKeys:
        """Make the keys that `bootstrap` needs. Secure ones take gigabytes.

        With `slots`, a bootstrap keeps only so many of the first slots, rounded up to a power of
        two, and takes less time. For the other slots see `bootstrap`. `compact=True` halves the
        keys, and costs time at each use.
        With `bootstrap_bits`, `real=True` tunes them for lone real ciphertexts.
        """
        self._operands.accept(secret_key, SecretKey)
        if self._design is None:
            raise ValueError(
                "This scheme cannot bootstrap. Make one with CKKS.for_depth(depth, bootstrap=True)."
            )
        if not 1 <= (count := self.slots if slots is None else index(slots)) <= self.slots:
            raise ValueError(f"slots={count} must be from 1 to {self.slots}.")
        rounded = max(1 << (count - 1).bit_length(), 2)
        design = self._design_for(rounded, bool(real))
        if not self._insecure and design.low is not None:
            choice.check_design(design)
        return make_keys(secret_key, design, seed, compact)

    def bootstrap(
        self,
        ct: Ciphertext,
        keys: BootstrapKeys,
        *,
        bound: SupportsFloat = 1,
        real: bool = False,
        repeated: bool = False,
    ) -> Ciphertext:
        """The same values at `max_level` and the scheme's scale, from `bootstrap_level` or above.

        Real and imaginary parts should be at most `bound` in size, and the error grows with it.
        `real=True` takes less time, and half for a batch; an imaginary part may then spoil other
        values. With keys for fewer slots the others become zero. With no `bootstrap_bits`, at
        level 0, they must be zero already, or they spoil the rest.

        `repeated=True` is for values that repeat with the period `keys.slots` instead, as an
        encoded number and a result of `sum_slots` do. They come back in every slot, from any level.

        >>> ckks = hx.he.CKKS.for_depth(3, bootstrap=True, n=64, insecure=True)
        >>> sk = ckks.secret_key()
        >>> spent = ckks.encrypt(ckks.encode([0.5, -0.25], level=0), sk)
        >>> fresh = ckks.bootstrap(spent, ckks.bootstrap_keys(sk))
        >>> fresh.level, ckks.decode(ckks.decrypt(fresh, sk))[:2].real.round(6).tolist()
        (3, [0.5, -0.25])
        """
        steps: Bootstrapper | None = keys._bootstrapper if isinstance(keys, BootstrapKeys) else None
        if steps is None or (steps._outer, steps._scale) != (self._parameters, self.scale):
            steps = Bootstrapper(self, keys)
            keys._bootstrapper = steps
        return steps(ct, float(bound), real, repeated)
