"""A polynomial ring that keeps the shapes of its moduli."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import index
from typing import TYPE_CHECKING, Any, NoReturn, SupportsIndex, TypeAlias

import numpy as np

from hexlufunc import _core, rns
from hexlufunc._arrays import Array, as_index, as_integers, check_out, is_readable, is_uint32
from hexlufunc._missing import refuse_hidden
from hexlufunc._moduli import MAX_LIMBS, check_limb_count, check_moduli
from hexlufunc._pieces import pieces, working_bytes
from hexlufunc._primes import checked_length, root_of_unity
from hexlufunc._sampling import Seed, gaussian_tables, key_for

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Integers: TypeAlias = SupportsIndex | Iterable[SupportsIndex]


def _int_tuple(name: str, values: Any) -> tuple[int, ...]:
    """The entries as Python ints. A single int counts as one entry."""
    refuse_hidden(values, name)
    entries = values.tolist() if isinstance(values, np.ndarray) else values
    try:
        if not isinstance(entries, Iterable):
            return (index(entries),)
        return tuple(map(index, islice(entries, MAX_LIMBS + 1)))  # an iterator may be endless
    except TypeError:
        raise TypeError(f"{name}={values!r} must be an int or a flat sequence of ints.") from None


def _checked_roots(n: int, moduli: tuple[int, ...], roots: tuple[int, ...]) -> list[int]:
    if len(roots) != len(moduli):
        raise ValueError(f"There are {len(roots)} roots for {len(moduli)} moduli. Pass one each.")
    for root, q in zip(roots, moduli, strict=True):
        if q == 2 or not _core.is_prime(q) or pow(root, n, q) != q - 1:
            smallest = root_of_unity(2 * n, q)  # raises if q is at fault
            raise ValueError(
                f"root={root} is no primitive root of unity of order {2 * n} modulo q={q}. "
                f"Use an odd power of {smallest}, or leave out the roots."
            )
    return [root % q for root, q in zip(roots, moduli, strict=True)]


def _frozen(values: Array) -> Array:
    """An array over bytes, which nobody can make writeable again."""
    return np.frombuffer(values.tobytes(), values.dtype)


def _in_pieces(ufunc: np.ufunc, values: Sequence[Array], parameters: Sequence[Any]) -> Array:
    """For an operator along an axis, numpy would convert, align or swap the whole of an operand."""
    values = np.broadcast_arrays(*values)
    shape = values[0].shape
    count = working_bytes(8 * values[0].size) // (8 * len(values) * shape[-2] * shape[-1])
    no_batch = (np.empty((0, *shape[-2:]), array.dtype) for array in values)
    result = np.empty(shape, ufunc(*no_batch, *parameters).dtype)
    for piece in pieces(shape[:-2], count):
        ufunc(*(array[piece] for array in values), *parameters, out=result[piece])
    return result


class Ring:
    """``Z_Q[X] / (X**n + 1)`` on plain arrays of shape ``(..., L, n)``: one limb for each modulus.

    ``Q`` is the product of the ``L`` moduli, which must be pairwise coprime. The transforms need
    primes such as ``ntt_primes`` gives; ``roots`` replaces their smallest ``2n``-th roots of unity.
    A ring is immutable, hashable and picklable. ``ring[:2]`` and ``ring[[0, -1]]`` select limbs.

    >>> ring = hx.Ring(4, [17, 41])
    >>> a, b = ring.from_ints([1, 2, 0, 0]), ring.from_ints([0, 0, 0, 100])
    >>> ring.to_ints(ring.polymul(a, b), centered=True).tolist()
    [-200, 0, 0, 100]
    """

    __module__ = "hexlufunc"  # pickles name the public path
    __slots__ = ("__weakref__", "_as_uint64", "_column", "_largest", "_moduli", "_roots", "_shape")

    _shape: tuple[int, int]
    _moduli: Array
    _column: Array  # the moduli with shape (L, 1), as the element-wise operators take them
    _as_uint64: Array  # the moduli as the samplers take them
    _largest: int
    _roots: Array | None

    def __new__(cls, n: SupportsIndex, moduli: Integers, roots: Integers | None = None) -> Ring:
        check_limb_count(moduli, "moduli")
        check_limb_count(roots, "roots")
        length, values = checked_length(n), _int_tuple("moduli", moduli)
        check_moduli(values, "moduli", entry_name="q")
        dtype = np.uint32 if is_uint32(np.asarray(moduli)) else np.uint64
        if roots is not None:
            roots = np.array(_checked_roots(length, values, _int_tuple("roots", roots)), dtype)
        return cls._of_checked(length, np.array(values, dtype), roots)

    @classmethod
    def _of_checked(cls, n: int, moduli: Array, roots: Array | None) -> Ring:
        fields = {
            "_shape": (len(moduli), n),
            "_moduli": _frozen(moduli),
            "_column": _frozen(moduli)[:, None],
            "_as_uint64": _frozen(moduli.astype(np.uint64)),
            "_largest": int(moduli.max()),
            "_roots": None if roots is None else _frozen(roots),
        }
        ring = super().__new__(cls)
        for name, value in fields.items():
            object.__setattr__(ring, name, value)
        return ring

    @property
    def n(self) -> int:
        """The number of coefficients."""
        return self._shape[1]

    @property
    def moduli(self) -> Array:
        """The moduli, read-only, of shape ``(L,)``."""
        return self._moduli.view()

    @property
    def modulus(self) -> int:
        """``Q``, the product of the moduli."""
        return math.prod(map(int, self._moduli))

    @property
    def roots(self) -> Array | None:
        """The roots that were given, reduced and read-only; None stands for the smallest ones."""
        return None if self._roots is None else self._roots.view()

    @property
    def shape(self) -> tuple[int, int]:
        """``(L, n)``, the shape of one polynomial."""
        return self._shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of the polynomials that it makes: uint32 for uint32 moduli, else uint64."""
        return self._moduli.dtype

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Ring is immutable, so {name} cannot change. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def _identity(self) -> tuple[object, ...]:
        roots = None if self._roots is None else self._roots.tobytes()
        return self._shape, self._moduli.tobytes(), roots

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Ring) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[type[Ring], tuple[object, ...]]:
        return type(self), (self.n, self._moduli, self._roots)

    def __repr__(self) -> str:
        moduli = str(self._moduli.tolist())
        if self.dtype == np.uint32:
            moduli = f"np.uint32({moduli})"
        roots = "" if self._roots is None else f", roots={self._roots.tolist()}"
        return f"Ring({self.n}, {moduli}{roots})"

    def __len__(self) -> int:
        return self._shape[0]

    def __getitem__(self, limbs: int | slice | Sequence[int] | Array) -> Ring:
        """Return the ring of the selected limbs, in the order given."""
        refuse_hidden(limbs, "The index")
        moduli, roots = self._moduli[limbs], None if self._roots is None else self._roots[limbs]
        # Distinct limbs need no second check, whose cost grows with the square of their count.
        if type(self) is Ring and moduli.ndim == 1 and 0 < len(moduli) == len(set(moduli.tolist())):
            return self._of_checked(self.n, moduli, roots)
        return type(self)(self.n, moduli, roots)

    # ---- Checks ----

    def _polynomial(self, name: str, values: ArrayLike) -> Array:
        array = as_integers(values, name)
        if array.shape[-2:] != self._shape:
            raise ValueError(
                f"{name} has shape {array.shape}, but the polynomials of this ring have shape "
                f"(..., {len(self)}, {self.n}). from_ints() makes them from coefficients, and "
                "ring[:k] is the ring of the first k limbs."
            )
        return array

    def _is_factor(self, values: ArrayLike) -> bool:
        shape = () if isinstance(values, int) else np.shape(values)
        return shape == () or (shape[-2:] == (len(self), 1) and self.n > 1)

    def _factors(self, a: ArrayLike, b: ArrayLike) -> tuple[Array, ArrayLike]:
        """The two factors, with a constant one second: only there do the kernels speed it up."""
        if self._is_factor(b):
            return self._polynomial("a", a), b if isinstance(b, int) else as_integers(b, "b")
        if self._is_factor(a):
            return self._polynomial("b", b), a if isinstance(a, int) else as_integers(a, "a")
        return self._polynomial("a", a), self._polynomial("b", b)

    def _apply(
        self, ufunc: np.ufunc, values: tuple[Any, ...], *parameters: Any, out: Array | None
    ) -> Array:
        if out is not None:
            check_out(out, np.broadcast(*values).shape, self._largest)
            ufunc(*values, *parameters, out=out)
            return out
        if ufunc.signature and not all(map(is_readable, values)):
            return _in_pieces(ufunc, values, parameters)
        result: Array = ufunc(*values, *parameters)
        return result

    # ---- Arithmetic ----

    def add(self, a: ArrayLike, b: ArrayLike, *, out: Array | None = None) -> Array:
        """Return ``a + b``, in either domain."""
        values = self._polynomial("a", a), self._polynomial("b", b)
        return self._apply(_core.addmod, values, self._column, out=out)

    def sub(self, a: ArrayLike, b: ArrayLike, *, out: Array | None = None) -> Array:
        """Return ``a - b``, in either domain."""
        values = self._polynomial("a", a), self._polynomial("b", b)
        return self._apply(_core.submod, values, self._column, out=out)

    def neg(self, a: ArrayLike, *, out: Array | None = None) -> Array:
        """Return ``-a``, in either domain."""
        return self._apply(_core.negmod, (self._polynomial("a", a),), self._column, out=out)

    def mul(self, a: ArrayLike, b: ArrayLike, *, out: Array | None = None) -> Array:
        """Return the pointwise ``a * b``, which is the ring's product on transformed data.

        One of the two may be an int, or have shape ``(..., L, 1)``: a factor for each limb.
        """
        return self._apply(_core.mulmod, self._factors(a, b), self._column, out=out)

    def fma(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, *, out: Array | None = None) -> Array:
        """Return ``mul(a, b)`` plus the polynomial ``c``, in one pass."""
        values = *self._factors(a, b), self._polynomial("c", c)
        return self._apply(_core.fmamod, values, self._column, out=out)

    def polymul(self, a: ArrayLike, b: ArrayLike, *, out: Array | None = None) -> Array:
        """Return the ring's product of ``a`` and ``b``, on coefficients, for any moduli."""
        values = self._polynomial("a", a), self._polynomial("b", b)
        return self._apply(_core.polymul, values, self._moduli, out=out)

    def ntt_forward(self, a: ArrayLike, *, out: Array | None = None) -> Array:
        """Transform each limb, as ``hexlufunc.ntt_forward`` does."""
        values = (self._polynomial("a", a),)
        if self._roots is None:
            return self._apply(_core.ntt_forward, values, self._moduli, out=out)
        return self._apply(_core.ntt_forward_with_root, values, self._moduli, self._roots, out=out)

    def ntt_inverse(self, a: ArrayLike, *, out: Array | None = None) -> Array:
        """Undo ``ntt_forward``."""
        values = (self._polynomial("a", a),)
        if self._roots is None:
            return self._apply(_core.ntt_inverse, values, self._moduli, out=out)
        return self._apply(_core.ntt_inverse_with_root, values, self._moduli, self._roots, out=out)

    def automorphism(
        self, a: ArrayLike, g: SupportsIndex, ntt: bool = False, *, out: Array | None = None
    ) -> Array:
        """Return ``a(X**g)`` for one odd ``g``.

        ``ntt=True`` takes and returns transformed data. Values of the ring's dtype are then only
        moved, so the result is as reduced as ``a`` is.
        """
        array = self._polynomial("a", a)
        try:
            g = as_index(g, "g")
        except TypeError:
            call = "automorphism_ntt(a, g)" if ntt else "automorphism(a, g, ring.moduli)"
            raise TypeError(
                f"g={g!r} must be one int. For one in each polynomial of a batch, give g the shape "
                f"(..., 1) and call hexlufunc.{call}."
            ) from None
        if not ntt:
            return self._apply(_core.automorphism, (array,), g, self._moduli, out=out)
        if array.dtype != self.dtype or getattr(out, "dtype", self.dtype) != self.dtype:
            array = _core.reducemod(array, self._column)
            out = array if out is None else out
        return self._apply(_core.automorphism_ntt, (array,), g, out=out)

    def rescale(
        self, a: ArrayLike, ntt: bool = False, t: int | None = None, *, out: Array | None = None
    ) -> Array:
        """Divide by the last modulus and round, as ``rns.rescale`` does, into ``ring[:-1]``."""
        array = self._polynomial("a", a)
        roots = self._roots if ntt else None
        return rns.rescale(array, self._moduli, ntt, t, roots=roots, out=out)

    # ---- Conversion ----

    def from_ints(self, x: ArrayLike, ntt: bool = False) -> Array:
        """Turn ``(..., n)`` integers of any size and sign into polynomials.

        ``ntt=True`` transforms them too, in the same pass if ``x`` has an integer dtype.
        Limbs would count as a batch, so draw ``ternary`` and ``gaussian`` with ``signed=True``.
        """
        array = as_integers(x, "x")
        if array.shape[-1:] != (self.n,):
            advice = "Pad a shorter polynomial with zeros."
            if array.ndim and array.shape[-1] > self.n:
                advice = f"Reduce a longer polynomial first, by X**{self.n} = -1."
            raise ValueError(
                f"x has shape {array.shape}, but this ring takes coefficients of shape "
                f"(..., {self.n}). {advice}"
            )
        shape = array.shape[:-1] + self._shape
        if self.dtype == np.uint32:  # the operators would give uint64 for most dtypes of x
            limbs = rns.split(array, self._moduli, out=np.empty(shape, np.uint32))
        elif ntt and array.dtype != object:
            return self.ntt_forward(np.broadcast_to(array[..., None, :], shape))
        else:
            limbs = rns.split(array, self._moduli)
        return self.ntt_forward(limbs, out=limbs) if ntt else limbs

    def to_ints(self, a: ArrayLike, centered: bool = False) -> Array:
        """Return the ``(..., n)`` coefficients as Python ints in ``[0, Q)``, or centred on 0."""
        return rns.join(self._polynomial("a", a), self._moduli, centered)

    # ---- Sampling ----

    def _empty(self, shape: Integers, signed: bool) -> tuple[Array, Array]:
        """Return a new batch, and the view of it that the C samplers fill."""
        batch = _int_tuple("shape", shape)
        if min(batch, default=0) < 0:
            raise ValueError(f"shape={batch} is no batch shape: no entry may be negative.")
        if signed:
            values = np.empty((*batch, self.n), np.int64)
            return values, values.view(np.uint64)[..., None, :]
        residues = np.empty(batch + self._shape, self.dtype)
        return residues, residues

    def uniform(self, shape: Integers = (), *, seed: Seed = None) -> Array:
        """Draw ``(*shape, L, n)`` uniform residues, which are uniform in either domain.

        The generator is ChaCha20, with a new key from the system for each call. A ``seed``, bytes
        or an int, makes the result repeatable instead, and only as secret as the seed.
        """
        result, words = self._empty(shape, signed=False)
        _core.sample_uniform(self._as_uint64, words, key_for("uniform", seed))
        return result

    def ternary(self, shape: Integers = (), *, seed: Seed = None, signed: bool = False) -> Array:
        """Draw polynomials whose coefficients are -1, 0 and 1, each a third of the time.

        The result is their residues, ``(*shape, L, n)``, or with ``signed=True`` the coefficients
        themselves, as ``(*shape, n)`` int64. ``seed`` is as in ``uniform``.
        """
        result, words = self._empty(shape, signed)
        _core.sample_ternary(None if signed else self._as_uint64, words, key_for("ternary", seed))
        return result

    def gaussian(
        self, shape: Integers = (), sigma: float = 3.2, *, seed: Seed = None, signed: bool = False
    ) -> Array:
        """Draw coefficients ``x`` with weights ``exp(-x**2 / (2 * sigma**2))``.

        ``sigma``, up to ``2**58``, is the standard deviation if it is 1 or more. ``seed`` and
        ``signed`` are as in ``ternary``.
        """
        tables, key = gaussian_tables(sigma), key_for("gaussian", seed)
        result, words = self._empty(shape, signed)
        _core.sample_gaussian(None if signed else self._as_uint64, words, key, *tables)
        return result
