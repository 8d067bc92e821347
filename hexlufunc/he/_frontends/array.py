"""`EncryptedArray`, and what ties it to a set of keys."""

from __future__ import annotations

from inspect import signature
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from hexlufunc.he._base.nesting import leaves, map_nested
from hexlufunc.he._base.types import Shape
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._circuits.polynomials import SERIES
from hexlufunc.he._frontends.methods import ArrayMethods
from hexlufunc.he._frontends.table import OPERATIONS
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.evaluator import Evaluator, Value
from hexlufunc.he._packing.exact import ExactEvaluator
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._packing.layout import Layout, View
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.objects import Stored

# An array is stored without keys, so that they are sent only once. It finds them here.
_WITH_KEYS: WeakValueDictionary[int, Binding] = WeakValueDictionary()
_FOREIGN = ArrayMethods | Stored


class Binding:
    """A keyring and its evaluator. All that stem from one secret key have the same `key_id`."""

    __slots__ = ("__weakref__", "evaluator", "key_id", "keys")

    def __init__(self, keys: Keyring, key_id: str) -> None:
        self.keys, self.key_id, scheme = keys, key_id, keys.scheme
        self.evaluator: Evaluator = (
            ApproximateEvaluator(scheme, keys)
            if isinstance(scheme, CKKS)
            else ExactEvaluator(scheme, keys)
        )
        if keys.public_key is not None:
            _WITH_KEYS[id(self)] = self

    def in_use(self) -> Evaluator:
        """Its own evaluator. Without keys, that of the latest public context, or of the owner's."""
        if self.keys.public_key is not None:
            return self.evaluator
        alive = (reference() for reference in _WITH_KEYS.valuerefs())
        found = [x for x in alive if x is not None and x.key_id == self.key_id]
        public = [x for x in found if x.keys.secret_key is None]
        return (public or found or [self])[-1].evaluator

    def check(self, other: Binding) -> None:
        if other.key_id != self.key_id:
            raise ValueError(
                "This array is under another secret key or scheme. Arrays work together, and "
                "decrypt, only with the context that encrypted them or its public()."
            )


def _is_complex(operand: Any) -> bool:
    if isinstance(operand, SERIES):
        return any(map(_is_complex, (operand.coef, operand.domain, operand.window)))
    return bool(np.iscomplexobj(operand))


def call(ev: Evaluator, function: Any, args: Any, kwargs: Any) -> Packed:
    """Run a function of the table on `Packed` and plain arguments."""
    operation = OPERATIONS[function]
    try:
        is_complex = ev.keys.bootstrap_bound and any(map(_is_complex, leaves((args, kwargs))))
        return operation(ev.for_complex() if is_complex else ev, *args, **kwargs)
    except TypeError:
        try:
            signature(operation).bind(ev, *args, **kwargs)
        except TypeError as error:
            raise TypeError(
                f"np.{function.__name__} on an encrypted array: {error}. Pass all but the axis by "
                "name."
            ) from None
        raise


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
    __slots__ = ("_binding", "_packed")
    _binding: Binding
    _packed: Packed

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("An EncryptedArray comes from ctx.encrypt(values), for a Context.")

    @classmethod
    def _of(cls, binding: Binding, packed: Packed) -> EncryptedArray:
        array = object.__new__(cls)
        array._binding, array._packed = binding, packed
        return array

    @property
    def shape(self) -> Shape:
        """As in numpy."""
        return self._packed.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """What it decrypts to: `int64`, `float64` or `complex128`."""
        return self._packed.dtype

    @property
    def nbytes(self) -> int:
        """The memory of its ciphertexts."""
        return self._packed.value.ct.nbytes

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def _apply(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        binding = self._binding

        def unwrapped(item: Any) -> Any:
            nonlocal binding
            if isinstance(item, EncryptedArray):
                if item._binding is not binding:
                    binding.check(item._binding)
                    binding = item._binding if binding.keys.public_key is None else binding
                return item._packed
            if isinstance(item, _FOREIGN):
                raise TypeError(
                    f"An EncryptedArray does not mix with a {type(item).__name__}. Pass it to the "
                    "function as an argument, and give Context.fit() an example of it."
                    if isinstance(item, ArrayMethods)
                    else f"An EncryptedArray does not mix with a {type(item).__name__}. Use "
                    "ctx.encrypt(values), or a plain array."
                )
            return item

        if type(function) is np.ufunc:  # the commonest, quickly: their operands are not nested
            args = tuple([unwrapped(operand) for operand in args])
        else:
            args, kwargs = map_nested(unwrapped, args), map_nested(unwrapped, kwargs)
        return self._of(binding, call(binding.in_use(), function, args, kwargs))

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
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any], binding: Binding | None = None) -> EncryptedArray:
        """Pickles name this method. A field that is added needs a default."""
        binding, ct = (
            binding or Binding(Keyring(state["scheme"]), state["key_id"]),
            state["ciphertexts"],
        )
        value = binding.evaluator.checked(
            Value(ct, False, state["noise"], state["power"], state["excess"])
        )
        if value is None:
            raise ValueError(
                f"its array has the scale {ct.scale} and noise {state['noise']}, unfit for its level"
            )
        layout, places = Layout.from_fields(state, binding.evaluator.slots), state["places"]
        view = layout if places is None else View(places, layout, state["counts"])
        return cls._of(binding, Packed(value, view, np.dtype(state["dtype"])))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    def __copy__(self) -> EncryptedArray:
        return self

    def __deepcopy__(self, memo: object) -> EncryptedArray:
        return self

    def __repr__(self) -> str:
        scheme, count = self._binding.keys.scheme, int(np.prod(self._packed.value.ct.shape))
        return (
            f"<EncryptedArray of shape {self.shape}, {self.dtype}: {count} "
            f"{scheme.parameters.scheme} ciphertext{'s' * (count != 1)}>"
        )
