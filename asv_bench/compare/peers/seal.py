"""Microsoft SEAL, through the Evaluator of `tenseal.sealapi`.

The bindings cannot write coefficients, so operands go in through SEAL's file format. The
smallest ciphertext has two polynomials: both hold the operand, and the time is halved. As for
every contestant the result goes to a separate output, which SEAL does by copying first.
"""

import struct
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..contestant import Call, Settings, Unavailable
from ..workloads import Array, Workload

_POLYNOMIALS = 2
_MAX_BITS = 60
_OPERATORS = ("forward", "inverse", "mulmod", "rescale")


def _record(signature: bytes, body: bytes) -> bytes:
    """Put SEAL's 16-byte header before `body`: no compression, and the total size."""
    return struct.pack("<5s3xQ", signature, 16 + len(body)) + body


def _load(target: Any, context: Any, fields: bytes, values: Array) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "operand")
        # SEAL is strict about versions, so take magic number and version from a file of its own.
        target.save(str(path))
        signature = path.read_bytes()[:5]

        parms_id = struct.pack("<4Q", *context.first_parms_id())
        data = _record(signature, struct.pack("<Q", values.size) + values.astype("<u8").tobytes())
        path.write_bytes(_record(signature, parms_id + fields + data))
        target.load(context, str(path))
    return target


class Seal:
    def __init__(self, settings: Settings) -> None:
        try:
            from tenseal import sealapi
        except ImportError as error:
            raise Unavailable("tenseal is not installed; it is in the extra `bench`") from error
        self._api = sealapi
        self.description = f"SEAL of tenseal {version('tenseal')}"

    def prepare(self, workload: Workload) -> Call | None:
        if workload.operator not in _OPERATORS or workload.bits > _MAX_BITS:
            return None
        context = self._context(workload)
        evaluator, out = self._api.Evaluator(context), self._api.Ciphertext()
        a = self._ciphertext(context, workload.a, transformed=workload.operator != "forward")

        limbs = len(workload.q)
        run: Callable[[], object]
        if workload.operator == "mulmod":
            run = partial(evaluator.multiply_plain, a, self._plaintext(context, workload.b), out)
        elif workload.operator == "rescale":
            run = partial(evaluator.rescale_to_next, a, out)
            limbs -= 1
        elif workload.operator == "forward":
            run = partial(evaluator.transform_to_ntt, a, out)
        else:
            run = partial(evaluator.transform_from_ntt, a, out)

        def result() -> Array:
            values = map(out.__getitem__, range(limbs * workload.n))
            return np.fromiter(values, np.uint64).reshape(limbs, workload.n)

        return Call(run, result, copies=_POLYNOMIALS)

    def _context(self, workload: Workload) -> Any:
        api, moduli = self._api, workload.q.tolist()
        # SEAL keeps its last prime for keys, so it needs one more than the data has.
        candidates = api.CoeffModulus.Create(workload.n, [_MAX_BITS] * (len(moduli) + 1))
        special = next(prime for prime in candidates if prime.value() not in moduli)
        parameters = api.EncryptionParameters(api.SCHEME_TYPE.CKKS)
        parameters.set_poly_modulus_degree(workload.n)
        parameters.set_coeff_modulus([*map(api.Modulus, moduli), special])
        with_lower_levels = workload.operator == "rescale"
        return api.SEALContext(parameters, with_lower_levels, api.SEC_LEVEL_TYPE.NONE)

    def _ciphertext(self, context: Any, values: Array, transformed: bool) -> Any:
        limbs, n = values.shape
        scale, correction_factor = 1.0, 1
        fields = struct.pack(
            "<?3QdQ", transformed, _POLYNOMIALS, n, limbs, scale, correction_factor
        )
        return _load(self._api.Ciphertext(), context, fields, np.stack([values] * _POLYNOMIALS))

    def _plaintext(self, context: Any, values: Array) -> Any:
        scale = 1.0
        return _load(self._api.Plaintext(), context, struct.pack("<Qd", values.size, scale), values)
