"""CKKS as users get it: the scheme, with the circuits that stand on it as further methods."""

from __future__ import annotations

from functools import partial
from math import prod
from operator import index
from typing import Any, SupportsFloat, SupportsIndex

from hexlufunc.he._circuits import bootstrap_parameters as sizes
from hexlufunc.he._circuits.bootstrap_keys import make_keys
from hexlufunc.he._circuits.bootstrapping import BootstrapKeys, Bootstrapper
from hexlufunc.he._circuits.polynomials import as_series, evaluate
from hexlufunc.he._rlwe.chains import ckks_chain, steady_scale
from hexlufunc.he._rlwe.choice import LARGEST_BITS, checked_depth, lengths_to_try, shortest_secure
from hexlufunc.he._rlwe.objects import Ciphertext, RelinKey, SecretKey
from hexlufunc.he._rlwe.parameters import Integers, Parameters
from hexlufunc.he._rlwe.security import verdict
from hexlufunc.he._rlwe.seeds import Seed
from hexlufunc.he._schemes.ckks import LeveledCKKS


class CKKS(LeveledCKKS):
    """Approximate arithmetic on `n // 2` complex slots.

    `bits` has the size of each prime; `moduli=` names the primes instead. The first bounds the
    results, each middle one is used up by a `rescale` and should be near `scale`, and the last
    `special` are for key switching, which cuts a ciphertext into `digits` runs of limbs.
    `secret_weight` makes the secret sparse. Parameters below 128-bit security are refused unless
    `insecure=True`. `bootstrap=True` allows `bootstrap`, whose further primes count too.

    `scale`, such as `2**40`, is the factor by which `encode` multiplies values before it rounds.

    A decryption holds the noise too. Never share one: it can reveal the secret key.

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
    ) -> None:
        cut: dict[str, Any] = {"special": special, "digits": digits, "secret_weight": secret_weight}
        super().__init__(n, bits, scale, moduli=moduli, insecure=insecure, **cut)
        self._extended: Parameters | None = None
        if bootstrap:
            sizes.check_room(self._parameters, self.scale)
            self._extended = sizes.best_extension(self._parameters)
            if not insecure:
                sizes.check_extension(self._extended)

    @property
    def can_bootstrap(self) -> bool:
        """Whether it was made with `bootstrap=True`."""
        return self._extended is not None

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | ({"bootstrap": True} if self.can_bootstrap else {})

    def _summary(self) -> str:
        if self._extended is None:
            return super()._summary()
        both = self._parameters, self._extended
        bits = max(prod(p.moduli).bit_length() for p in both)
        return f"{bits} bits of modulus, depth {self._depth()} between bootstraps, {verdict(*both)}"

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
    ) -> CKKS:
        """The smallest secure scheme for `depth` products in a row, each with its `rescale`.

        The scale stays near `2**scale_bits`, and results must be below `2**integer_bits` in size.
        It has at least so many `slots`. `n` fixes the length; any will do with `insecure=True`.
        With `bootstrap=True`, `depth` levels are left after each `bootstrap`.

        >>> hx.he.CKKS.for_depth(5).n
        16384
        """
        levels, bits, whole = checked_depth(depth), index(scale_bits), index(integer_bits)
        if not 20 <= bits <= LARGEST_BITS:
            raise ValueError(f"scale_bits={bits} must be from 20 to {LARGEST_BITS}.")
        if not 0 <= whole <= 500:
            raise ValueError(f"integer_bits={whole} must be from 0 to 500.")
        weight = None if secret_weight is None else index(secret_weight)
        if bootstrap:
            whole = sizes.checked_integer_bits(bits, whole, index(security))
        chain = partial(
            ckks_chain, depth=levels, scale_bits=bits, integer_bits=whole, weight=weight
        )
        lengths = lengths_to_try(security, weight, 2 * index(slots), n, insecure)
        chosen = shortest_secure(
            chain,
            sizes.lengths_with_room(chain, lengths) if bootstrap else lengths,
            levels,
            ("Use " if bootstrap or weight else "Use bootstrap=True, or ")
            + "a larger secret_weight or none, or " * bool(weight)
            + "a smaller depth or scale_bits"
            + ("." if n is None else ", or leave out n=."),
        )
        return cls._with(chosen, steady_scale(chosen.n, bits, levels), insecure, bootstrap)

    @classmethod
    def _with(
        cls, p: Parameters, scale: float | None, insecure: bool, bootstrap: bool = False
    ) -> CKKS:
        options: dict[str, Any] = p.options() | {"insecure": insecure, "bootstrap": bootstrap}
        return cls(p.n, None, scale, moduli=p.moduli, **options)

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
    ) -> BootstrapKeys:
        """Make the keys that `bootstrap` needs. Secure ones take gigabytes.

        With `slots`, a bootstrap keeps only so many of the first slots, rounded up to a power of
        two, and takes less time. At level 0 the other slots must be zero, or else repeat the first:
        see `bootstrap`. `compact=True` halves the keys, and costs time at each use.
        """
        self._operands.accept(secret_key, SecretKey)
        if self._extended is None:
            raise ValueError(
                "This scheme cannot bootstrap. Make one with CKKS.for_depth(depth, bootstrap=True)."
            )
        if not 1 <= (count := self.slots if slots is None else index(slots)) <= self.slots:
            raise ValueError(f"slots={count} must be from 1 to {self.slots}.")
        rounded = max(1 << (count - 1).bit_length(), 2)
        return make_keys(secret_key, self._extended, rounded, seed, compact)

    def bootstrap(
        self,
        ct: Ciphertext,
        keys: BootstrapKeys,
        *,
        bound: SupportsFloat = 1,
        real: bool = False,
        repeated: bool = False,
    ) -> Ciphertext:
        """The same values at `max_level` and the scheme's scale, from any level.

        Real and imaginary parts should be at most `bound` in size, and the error grows with it.
        `real=True` takes less time; an imaginary part then spoils every slot. With keys for fewer
        slots the others become zero. At level 0 they must be zero already, or they spoil the rest.

        `repeated=True` is for values that repeat with the period `keys.slots` instead, as an
        encoded number and a result of `sum_slots` do. They come back in every slot, from any level.

        >>> ckks = hx.he.CKKS.for_depth(3, bootstrap=True, n=64, insecure=True)
        >>> sk = ckks.secret_key()
        >>> spent = ckks.encrypt(ckks.encode([0.5, -0.25], level=0), sk)
        >>> fresh = ckks.bootstrap(spent, ckks.bootstrap_keys(sk))
        >>> fresh.level, ckks.decode(ckks.decrypt(fresh, sk))[:2].real.round(6).tolist()
        (3, [0.5, -0.25])
        """
        steps = keys._bootstrapper if isinstance(keys, BootstrapKeys) else None
        if steps is None or (steps._outer, steps._scale) != (self._parameters, self.scale):
            steps = Bootstrapper(self, keys)
            keys._bootstrapper = steps
        return steps(ct, float(bound), real, repeated)
