"""Carries bounds through the traced steps of an engine's kernels, for each size of modulus.

All that a transform stores in its work array is joined into one range, and the passes are repeated
until that stops growing, or as often as the longest transform has passes. So the result holds for
passes in any order, and for every length.
"""

from itertools import count
from typing import NamedTuple

from .algebra import ONE, UnprovedError, require
from .primitives import Call, coarsened, q_sized

OPERANDS = {
    "enter_words": 0, "enter": 1, "shrink": 1, "leave": 1, "mul_factor": 1, "total_of": 0,
    "add_lazy": 2, "sub_lazy": 2, "mul_q_sized": 2, "centred": 1, "mul_lazy": 2,
}  # fmt: skip
SUM_STEPS = {"as_operand", "start_sum", "add_product", "products"}
OPERAND_SIZED_INPUT = 3
SHARED = "arith_of", "encode_factor", "splat_factor", "limit_of"
ALSO_CALLS = {
    "enter_words": ["intake_of"],
    "total_of": [
        "as_operand",
        "summing_of",
        "start_sum",
        "add_product",
        "make_room",
        "room_for_products",
    ],
}

_proved = {}  # engines that have a primitive's source in common share its proofs


class Operand(NamedTuple):
    """What as_operand() made of a plain integer from 0 to `largest`."""

    largest: int


def _either(a, b):
    if a is None or b is None:
        return a or b
    require(a[1] == b[1], "doubles and integers are confused")
    return a[0] | b[0], a[1]


class Proof:
    """Raises UnprovedError, or holds the largest result of each primitive in each kernel."""

    def __init__(self, engine, sizes=None):
        self.engine, self.largest = engine, {}
        if engine.has_arithmetic:
            self._calls = {
                name: self._proofs_of(name) for name in OPERANDS if name in engine.program.functions
            }
        for self.bits in reversed(sizes or engine.sizes):
            try:
                self._prove_size()
            except UnprovedError as error:
                raise UnprovedError(f"{engine.name}, {self.bits} bits: {error}") from None

    def _proofs_of(self, name):
        engine = self.engine
        source = engine.program.text_of(name, *SHARED, *ALSO_CALLS.get(name, ()))
        contract = [engine.program.constants[f"{name}_{side}"] for side in ("takes", "gives")]
        words = engine.word_bits if name == "enter_words" else None
        key = (
            name,
            source,
            *contract,
            engine.lane_bits,
            words,
            engine.lanes > 1,
            engine.only_modulus,
        )
        return _proved.setdefault(key, {})

    def _prove_size(self):
        self._shrunk = None
        self._setting = Call(self.engine, self.bits)
        if "sums" in self.engine.kernels:
            self._setting.prove_sums()
        if "scaling" in self.engine.kernels:
            self._setting.prove_scaling()
        if "value_from_quotient" in self.engine.program.functions:
            self._setting.prove_value_from_quotient()
        if "quotient_from_value" in self.engine.program.functions:
            self._setting.prove_quotient_from_value()
        if "rotation" in self.engine.kernels:
            self._shrunk = self._setting.any_shrunk()
        if "dot" in self.engine.kernels or "rotation" in self.engine.kernels:
            self._room, self._operands = self._setting.room(), self._setting.largest_operands()
        if "dot" in self.engine.kernels:
            self._call("dot", "total_of", [])  # a fault here needs no trace
        for (kernel, bits), steps in self.engine.traces.items():
            if bits in {0, self.bits}:
                require(any(name == "output" for name, *_ in steps), f"{kernel} gave nothing")
                self._repeat(kernel, steps)

    def _repeat(self, kernel, steps):
        """A trace that states no count of passes must come to a fixed point."""
        most_passes = next((a for name, a, _ in steps if name == "passes"), None)
        work = None
        for passes in count(1):
            before, work = work, self._sweep(kernel, steps, work)
            if work == before or passes == most_passes:
                return

    def _sweep(self, kernel, steps, work):
        """Gives the range of the work array after one more pass. None is "not reached yet"."""
        entering = q_sized(self.bits, self.engine.only_modulus)
        values = [entering] * 2 + [None, None, work, self._shrunk]  # as the tracer numbers them
        first = len(values)
        for name, a, b in steps:
            if name in SUM_STEPS:
                values.append(self._sum_step(kernel, name, a, b, values))
                continue
            if name == "store_shrunk":
                is_shrunk = a >= first and steps[a - first][0] in {"shrink", "total_of"}
                require(is_shrunk, f"{kernel} stores a value that is not shrunk")
            if name in {"passes", "ignored", "store_shrunk"}:
                values.append(None)
                continue
            operands = [values[i] for i in (a, b)[: OPERANDS.get(name, 2)]]
            result = None
            if None in operands:
                pass
            elif name == "either":
                result = _either(*operands)
            elif name == "store":
                work = _either(work, operands[0])
            elif name == "output":
                bounds, is_double = operands[0]
                require(not is_double and bounds.high_ratio < ONE, f"{kernel} is not reduced")
            else:
                result = self._call(kernel, name, operands)
            values.append(result)
        return work

    def _sum_step(self, kernel, name, a, b, values):
        """Holds a kernel to what the induction in sums.py assumes."""
        wide, narrow = self._operands
        if name == "products":
            require(a <= self._room, f"a sum in {kernel} has {a} products, and no room for them")
        elif values[a] is None and a != OPERAND_SIZED_INPUT:
            require(kernel.startswith("rotation"), f"{name}() in {kernel} has no operand")
        elif name == "as_operand":
            if a == OPERAND_SIZED_INPUT:
                return Operand(wide)
            bounds, is_double = values[a]
            require(not is_double and bounds.low >= 0, "as_operand() takes plain integers")
            return Operand(bounds.high)
        else:
            for x, largest in (
                (values[a], wide if name == "add_product" else narrow),
                (values[b], narrow),
            ):
                fits = isinstance(x, Operand) and x.largest <= largest
                require(fits, f"{name}() in {kernel}: an operand is out of range")
        return None

    def _call(self, kernel, name, operands):
        known, key = self._calls[name], (self.bits, *operands)
        if key not in known:
            try:
                known[key] = coarsened(self._setting.prove(name, *operands), self.bits)
            except UnprovedError as error:
                raise UnprovedError(f"{name}() in {kernel}: {error}") from None
        reach = known[key][0].high / 2**self.bits
        place = self.bits, kernel, name
        self.largest[place] = max(self.largest.get(place, 0), reach)
        return known[key]
