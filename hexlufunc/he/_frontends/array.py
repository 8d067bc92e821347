"""`EncryptedArray`, and what ties it to a set of keys."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod, sqrt
from typing import Any, NamedTuple, cast
from weakref import WeakValueDictionary

import numpy as np

from hexlufunc.he._base.nesting import fields_of
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import RESULT_DTYPES, lowered, result_kind
from hexlufunc.he._compiler.primitives import RESHAPE, SELECT, TRANSPOSE, Primitive
from hexlufunc.he._frontends.methods import ArrayMethods
from hexlufunc.he._frontends.operand import Operand
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.evaluator import Evaluator, Value
from hexlufunc.he._packing.exact import ExactEvaluator
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._packing.layout import Layout, View
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._schemes.exact import ExactScheme

# An array is stored without keys, so that they are sent only once. It finds them here.
_WITH_KEYS: WeakValueDictionary[int, Binding] = WeakValueDictionary()
_FLOAT_ERROR = 2**-50  # of encoding in doubles, as a share of the largest value
_NOTABLE_ERROR = 2**-10
OF_A_PROGRAM = "none"


class Limits(NamedTuple):
    """A program's result that is larger than this, or noisier, cannot be trusted."""

    size: float
    error: float


class Flooded(NamedTuple):
    """Which result an array is, or is a part of, if its program has a flood.

    `mark` is a hash of the signature. Its slots are multiplied by `factor` once they are decrypted.
    """

    mark: str
    place: int
    factor: float
    is_whole: bool = True


class Binding:
    """A keyring and its evaluator. All that stem from one secret key have the same `key_id`."""

    __slots__ = ("__weakref__", "cancellation", "evaluator", "key_id", "keys", "largest_input")

    def __init__(self, keys: Keyring, key_id: str) -> None:
        self.keys, self.key_id, scheme = keys, key_id, keys.scheme
        self.evaluator: Evaluator = (
            ApproximateEvaluator(scheme, keys)
            if isinstance(scheme, CKKS)
            else ExactEvaluator(cast("ExactScheme", scheme), keys)
        )
        self.largest_input = 0.0  # as far as this process knows
        self.cancellation = 0.0  # the error of the last variance, over the square of its data
        if keys.public_key is not None:
            _WITH_KEYS[id(self)] = self

    def in_use(self) -> Binding:
        """Itself. Without keys, that of the latest public context, or of the owner's."""
        if self.keys.public_key is not None:
            return self
        alive = (reference() for reference in _WITH_KEYS.valuerefs())
        found = [x for x in alive if x is not None and x.key_id == self.key_id]
        public = [x for x in found if x.keys.secret_key is None]
        return (public or found or [self])[-1]

    def check_cancellation(self, size: float) -> None:
        """Warn if data of this size is too large for the variances that it has computed."""
        if (error := size * size * self.cancellation) > _NOTABLE_ERROR:
            warn_caller(
                f"In this context var() subtracts two large numbers: for data of size {size:.3g} "
                f"it may err by {error:.2g}. Make the context with Context.fit(), and leave out "
                "n=. Or take ((x - x.mean(axis, keepdims=True)) ** 2).mean(axis), with two levels "
                "more and a larger scale."
            )

    def shared_with(self, x: Operand) -> Binding:
        """Itself, or that of the array if only that has keys."""
        if not isinstance(x, EncryptedArray):
            raise TypeError(
                "An EncryptedArray does not mix with a stand-in. Pass it to the function as an "
                "argument, and give an example of it."
            )
        self.check(x._binding)
        return x._binding if self.keys.public_key is None else self

    def check(self, other: Binding) -> None:
        if other.key_id != self.key_id:
            raise ValueError(
                "This array is under another secret key or scheme. Arrays work together, and "
                "decrypt, only with the context that encrypted them or its public()."
            )


class EncryptedArray(ArrayMethods):
    """An array of any shape whose values are encrypted. `Context.encrypt` makes one.

    It takes part in `+`, `-`, `*`, `/`, `**` and `@`, in sums, means and variances, and in numpy's
    indexing and moving. Levels, scales and keys are handled for you. It never changes.

    >>> ctx = hx.he.Context(hx.he.CKKS.for_depth(2))
    >>> x = ctx.encrypt([[1.0, 2.0], [3.0, 4.0]])
    >>> ctx.decrypt((x * x).sum(axis=1) + 1).round(3)
    array([ 6., 26.])
    """

    __module__ = "hexlufunc.he"
    __slots__ = ("_alarms", "_argument", "_binding", "_flooded", "_limits", "_packed")
    _binding: Binding
    _packed: Packed
    # Of a program: the hash of the argument that `encrypt` checked it for, or else `OF_A_PROGRAM`.
    _argument: str | None
    _limits: Limits | None
    _alarms: tuple[Ciphertext, ...]  # a slot above 1 in size says that the values may be wrong
    _flooded: Flooded | None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("An EncryptedArray comes from ctx.encrypt(values), for a Context.")

    @classmethod
    def _of(cls, binding: Binding, packed: Packed, kind: str) -> EncryptedArray:
        array = object.__new__(cls)
        array._binding, array._packed, array._kind = binding, packed, kind
        array._order = array._argument = array._limits = None
        array._alarms, array._flooded = (), None
        return array

    def _bound_to(self, binding: Binding) -> EncryptedArray:
        array = self._of(binding, self._packed, self._kind)
        array._order, array._argument, array._limits = self._order, self._argument, self._limits
        array._alarms, array._flooded = self._alarms, self._flooded
        return array

    @property
    def shape(self) -> Shape:
        """As in numpy."""
        return self._packed.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """What it decrypts to: `int64`, `float64` or `complex128`; from a program also `bool`."""
        return RESULT_DTYPES[self._kind]

    @property
    def nbytes(self) -> int:
        """The memory of its ciphertexts."""
        return self._packed.value.ct.nbytes + sum(x.nbytes for x in self._alarms)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    @property
    def _centers_variance(self) -> bool:
        return self._binding.in_use().keys.centers_variance

    def _apply(self, primitive: Primitive, operands: Any, *constants: Array) -> EncryptedArray:
        """One loop, as a small step takes only some microseconds."""
        binding, parts, kind, is_a_programs = self._binding, [], self._kind, False
        for x in operands:
            if type(x) is not EncryptedArray or x._binding is not binding:
                binding = binding.shared_with(x)
            parts.append(x._packed)
            kind, is_a_programs = "c" if x._kind == "c" else kind, is_a_programs or x._argument
        if is_a_programs:
            return self._moved_for_a_program(binding, primitive, operands, constants)
        for values in constants:
            kind = "c" if values.dtype.kind == "c" and kind == "f" else kind
        ev = binding.in_use().evaluator
        packed = lowered(ev, primitive, parts, constants, kind)
        return self._of(binding, packed, primitive.kind or kind)

    def _moved_for_a_program(
        self,
        binding: Binding,
        primitive: Primitive,
        arrays: Sequence[EncryptedArray],
        constants: Sequence[Array],
    ) -> EncryptedArray:
        """A program's scheme is cut to its own steps, and has no room for any others."""
        if primitive not in (SELECT, RESHAPE, TRANSPOSE):
            raise ValueError(
                "The arguments and the results of a program have no room for other arithmetic. Put "
                "it in the function that you compile, or do it on the decrypted values."
            )
        kinds, flooded = {x._kind for x in arrays}, arrays[0]._flooded
        if len(arrays) > 1 and any(x._flooded for x in arrays):
            raise ValueError(
                "Results that are shared cannot be joined, as each has a flood of its own. Join "
                "them in the function that you compile, or once they are decrypted."
            )
        kind = "b" if kinds == {"b"} else result_kind(primitive, kinds, ())
        moved = lowered(
            binding.in_use().evaluator, primitive, [x._packed for x in arrays], constants, kind
        )
        result, limits = self._of(binding, moved, kind), [x._limits for x in arrays if x._limits]
        result._argument = OF_A_PROGRAM
        result._flooded = flooded and flooded._replace(is_whole=False)
        result._alarms = tuple({id(y): y for x in arrays for y in x._alarms}.values())
        result._limits = (
            Limits(*map(max, zip(*limits, strict=True))) if len(limits) == len(arrays) else None
        )
        return result

    def _require_floats(self, refusal: str) -> None:
        if self._kind == "i":
            raise TypeError(refusal)

    def _note_variance(self, result: Operand, sums: Operand | None, count: int) -> None:
        binding = self._binding.in_use()
        if isinstance(sums, EncryptedArray) and isinstance(ckks := binding.keys.scheme, CKKS):
            # A sum is multiplied by a rounded number, or by a mask, which is coarser.
            rounding = sqrt(ckks.n / 12) if sums._packed.layout.has_junk else 1 / 2
            binding.cancellation = count * rounding / (ckks.scale or 1) + _FLOAT_ERROR
            binding.check_cancellation(binding.largest_input)

    def _state(self) -> dict[str, Any]:
        """All that a file or a pickle holds of it. docs/files.md explains each field."""
        value, layout = self._packed.value, self._packed.layout
        places, layout, counts = layout if isinstance(layout, View) else (None, layout, None)
        return {
            "scheme": self._binding.keys.scheme,
            "key_id": self._binding.key_id,
            "ciphertexts": value.ct,
            "noise": float(value.noise),
            "power": value.power,
            "excess": float(value.excess),
            "dtype": self.dtype.name,
            **layout.fields(),
            "places": places,
            "counts": counts,
            "order": self._order,
            "argument": self._argument,
            "limits": self._limits and tuple(self._limits),
            "alarms": self._alarms,
            **({"flooded": fields_of(self._flooded)} if self._flooded else {}),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any], binding: Binding | None = None) -> EncryptedArray:
        """Pickles name this method. A field that is added needs a default."""
        binding = binding or Binding(Keyring(state["scheme"]), state["key_id"])
        ct = state["ciphertexts"]
        value = binding.evaluator.checked(
            Value(ct, False, state["noise"], state["power"], state["excess"])
        )
        if value is None:
            raise ValueError(
                f"its array has the scale {ct.scale} and noise {state['noise']}, unfit for its "
                "level"
            )
        layout, places = Layout.from_fields(state, binding.evaluator.slots), state["places"]
        view = layout if places is None else View(places, layout, state["counts"])
        array = cls._of(binding, Packed(value, view), np.dtype(state["dtype"]).kind)
        array._order, array._argument = state.get("order"), state.get("argument")
        array._limits = Limits(*state["limits"]) if state.get("limits") else None
        array._alarms = tuple(state.get("alarms") or ())
        array._flooded = Flooded(**state["flooded"]) if state.get("flooded") else None
        return array

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    def __copy__(self) -> EncryptedArray:
        return self

    def __deepcopy__(self, memo: object) -> EncryptedArray:
        return self

    def __repr__(self) -> str:
        scheme, count = self._binding.keys.scheme, prod(self._packed.value.ct.shape)
        return (
            f"<EncryptedArray of shape {self.shape}, {self.dtype}: {count} "
            f"{scheme.parameters.scheme} ciphertext{'s' * (count != 1)}>"
        )
