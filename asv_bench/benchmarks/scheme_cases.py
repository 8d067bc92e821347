"""Each operation of the schemes, made ready in hexlufunc and in SEAL, for asv and for `compare`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import hexlufunc as hx

Array: TypeAlias = NDArray[Any]

N = 8192
BATCH = 100
PLAIN_MODULUS = 1032193
SCALE = 2.0**40
PRIMES = {"50,50,50,50": [50] * 4, "60,40,40,60": [60, 40, 40, 60]}
# "rescale" is a modulus switch in BFV and BGV, and takes a relinearised product.
OPERATIONS = [
    "encode",
    "decode",
    "encrypt",
    "decrypt",
    "multiply",
    "multiply+relin",
    "rescale",
    "rotate",
]
_SEAL_SCHEME_NUMBERS = {"BFV": 1, "CKKS": 2, "BGV": 3}  # the binding has no name for BGV


def messages(scheme: str) -> Array:
    """The two rows of values that every case starts from."""
    rng = np.random.default_rng(0)
    if scheme == "CKKS":
        return rng.uniform(-1, 1, (2, N // 2))
    return rng.integers(0, PLAIN_MODULUS, (2, N), dtype=np.uint64)


def expected_values(scheme: str, operation: str) -> Array:
    x, y = messages(scheme)
    if operation in ("multiply", "multiply+relin", "rescale"):
        return np.asarray(x * y if scheme == "CKKS" else x * y % PLAIN_MODULUS)
    if operation == "rotate":
        return np.asarray(np.roll(x.reshape(-1, N // 2), -1, axis=1)).ravel()
    return np.asarray(x)


@dataclass(frozen=True)
class Case:
    run: Callable[[], Any]
    restore: Callable[[], object] | None = None  # due before each run that works in place
    input_bytes: int = 0  # ours only; keys do not count


def size_in_bytes(item: Any) -> int:
    """Of an array, a plaintext or a ciphertext of ours."""
    return int(item.data.nbytes)


class OurScheme:
    """The plain public calls, each of which allocates its result."""

    def __init__(self, scheme: str, primes: str) -> None:
        is_ckks = scheme == "CKKS"
        self._he = getattr(hx.he, scheme)(N, PRIMES[primes], SCALE if is_ckks else PLAIN_MODULUS)
        self._rescale = self._he.rescale if is_ckks else self._he.mod_switch
        self._messages = messages(scheme)
        self._secret = self._he.secret_key()
        self._public = self._he.public_key(self._secret)
        self._relin = self._he.relin_key(self._secret)
        self._rotation = self._he.rotation_keys(self._secret, steps=[1])

    def _relinearized_product(self, a: Any, b: Any) -> Any:
        return self._he.relinearize(self._he.multiply(a, b), self._relin)

    def prepare(self, operation: str, batch: int = 1) -> Case:
        """A batch holds copies of one operand, so that making it sets no peak of memory."""
        he, (x, y) = self._he, self._messages
        plain = he.encode(x)
        a, b = he.encrypt(plain, self._public), he.encrypt(he.encode(y), self._public)
        calls: dict[str, tuple[Callable[..., Any], list[Any]]] = {
            "encode": (he.encode, [x]),
            "decode": (he.decode, [plain]),
            "encrypt": (partial(he.encrypt, key=self._public), [plain]),
            "decrypt": (partial(he.decrypt, secret_key=self._secret), [a]),
            "multiply": (he.multiply, [a, b]),
            "multiply+relin": (self._relinearized_product, [a, b]),
            "rescale": (self._rescale, [self._relinearized_product(a, b)]),
            "rotate": (partial(he.rotate, step=1, keys=self._rotation), [a]),
        }
        function, operands = calls[operation]
        function(*operands)  # builds the plans
        if batch > 1:
            stack: Callable[..., Any] = np.stack if operation == "encode" else hx.he.stack
            operands = [stack([operand] * batch) for operand in operands]
        return Case(partial(function, *operands), input_bytes=sum(map(size_in_bytes, operands)))

    def values(self, result: Any) -> Array:
        """Decrypt and decode what a run returned, as far as that is still to do."""
        if isinstance(result, hx.he.Ciphertext):
            result = self._he.decrypt(result, self._secret)
        if isinstance(result, hx.he.Plaintext):
            result = self._he.decode(result)
        return np.asarray(result)


class SealScheme:
    """SEAL at its cheapest, through `tenseal.sealapi`; an ImportError if that is not installed.

    Results go to objects that are reused. Where SEAL's form with a destination is a copy and then
    the form in place, only the latter is the run, and the copy is left to `Case.restore`.
    """

    def __init__(self, scheme: str, primes: str) -> None:
        from tenseal import sealapi as api

        self._api, self._is_ckks, self._messages = api, scheme == "CKKS", messages(scheme)
        parameters = api.EncryptionParameters(api.SCHEME_TYPE(_SEAL_SCHEME_NUMBERS[scheme]))
        parameters.set_poly_modulus_degree(N)
        parameters.set_coeff_modulus(api.CoeffModulus.Create(N, PRIMES[primes]))
        if not self._is_ckks:
            parameters.set_plain_modulus(api.Modulus(PLAIN_MODULUS))
        context = api.SEALContext(parameters, True, api.SEC_LEVEL_TYPE.TC128)

        keys, public = api.KeyGenerator(context), api.PublicKey()
        self._relin, self._rotation = api.RelinKeys(), api.GaloisKeys()
        keys.create_public_key(public)
        keys.create_relin_keys(self._relin)
        keys.create_galois_keys([3], self._rotation)  # the Galois element of a step of 1
        self._encryptor = api.Encryptor(context, public)
        self._decryptor = api.Decryptor(context, keys.secret_key())
        self._evaluator = api.Evaluator(context)
        self._encoder = (api.CKKSEncoder if self._is_ckks else api.BatchEncoder)(context)
        self._decode = self._encoder.decode_double if self._is_ckks else self._encoder.decode_uint64

    def encoding(self, values: Array) -> Case:
        """The binding reads a tuple at least as fast as a list or an array."""
        out, scale = self._api.Plaintext(), [SCALE] if self._is_ckks else []
        numbers = tuple(values.tolist())
        return Case(_returning(out, partial(self._encoder.encode, numbers, *scale, out)))

    def _encrypt(self, values: Array) -> Any:
        ct = self._api.Ciphertext()
        self._encryptor.encrypt(self.encoding(values).run(), ct)
        return ct

    def prepare(self, operation: str) -> Case:
        evaluator, (x, y) = self._evaluator, self._messages
        if operation == "encode":
            return self.encoding(x)
        plain, out = self.encoding(x).run(), self._api.Ciphertext()
        if operation == "decode":
            return Case(partial(self._decode, plain))
        if operation == "encrypt":
            return Case(_returning(out, partial(self._encryptor.encrypt, plain, out)))
        a = self._encrypt(x)
        if operation == "decrypt":
            decrypted = self._api.Plaintext()
            return Case(_returning(decrypted, partial(self._decryptor.decrypt, a, decrypted)))

        copy = partial(evaluator.mod_switch_to, a, a.parms_id(), out)  # to the level that it has
        if operation == "rotate":
            rotate = getattr(evaluator, f"rotate_{'vector' if self._is_ckks else 'rows'}_inplace")
            return Case(_returning(out, partial(rotate, out, 1, self._rotation)), copy)
        multiply = partial(evaluator.multiply_inplace, out, self._encrypt(y))
        if operation == "multiply":
            return Case(_returning(out, multiply), copy)
        product = _returning(
            out, multiply, partial(evaluator.relinearize_inplace, out, self._relin)
        )
        if operation == "multiply+relin":
            return Case(product, copy)

        # This one copies just as much in place.
        rescale = evaluator.rescale_to_next if self._is_ckks else evaluator.mod_switch_to_next
        copy()
        lower = self._api.Ciphertext()
        return Case(_returning(lower, partial(rescale, product(), lower)))

    def values(self, result: Any) -> Array:
        """Decrypt and decode what a run returned, as far as that is still to do."""
        if isinstance(result, self._api.Ciphertext):
            ct, result = result, self._api.Plaintext()
            self._decryptor.decrypt(ct, result)
        return np.array(self._decode(result) if isinstance(result, self._api.Plaintext) else result)


def _returning(out: Any, *steps: Callable[[], object]) -> Callable[[], Any]:
    def run() -> Any:
        for step in steps:
            step()
        return out

    return run
