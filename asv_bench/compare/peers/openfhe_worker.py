"""OpenFHE's CKKS, as a worker: see workers.py. It must run under Python 3.10 too."""

import json
import sys
import time
from importlib.metadata import version
from typing import Any

try:
    import openfhe
except ImportError as error:
    sys.exit(f"{sys.executable} cannot import openfhe: {error}")

_SCALING = {
    "key-switching": openfhe.FIXEDMANUAL,  # the others rescale inside the next product
    "logistic": openfhe.FLEXIBLEAUTO,  # the most precise on just these primes
    "function": openfhe.FLEXIBLEAUTO,
    "chain": openfhe.FLEXIBLEAUTOEXT,  # its default: an extra prime takes off a fresh noise
}


class Circuits:
    def __init__(self, request: dict[str, Any]) -> None:
        self.primes, digits = request["primes"], request["digits"]
        self.options = request.get("options", ())
        self.extra_primes = int(request["purpose"] == "chain")
        if digits == self.primes:  # a digit for each prime
            digits += self.extra_primes
        parameters = openfhe.CCParamsCKKSRNS()
        parameters.SetSecurityLevel(openfhe.HEStd_NotSet)
        parameters.SetRingDim(request["n"])
        parameters.SetMultiplicativeDepth(self.primes - 1)
        parameters.SetFirstModSize(60)
        parameters.SetScalingModSize(50)
        parameters.SetNumLargeDigits(digits)
        parameters.SetScalingTechnique(_SCALING[request["purpose"]])
        parameters.SetCKKSDataType(openfhe.COMPLEX)  # it adds noise to a real decryption
        self.context = context = openfhe.GenCryptoContext(parameters)
        for feature in (openfhe.PKE, openfhe.KEYSWITCH, openfhe.LEVELEDSHE, openfhe.ADVANCEDSHE):
            context.Enable(feature)
        self.keys = context.KeyGen()
        context.EvalMultKeyGen(self.keys.secretKey)
        context.EvalRotateKeyGen(self.keys.secretKey, [1])
        self.x, self.y = self._encrypt(request["x"]), self._encrypt(request["y"])
        self.product = self.multiply()

    def _encrypt(self, parts: list[float]) -> Any:
        values = list(map(complex, parts[::2], parts[1::2]))
        plaintext = self.context.MakeCKKSPackedPlaintext(values)
        return self.context.Encrypt(self.keys.publicKey, plaintext)

    def key_bytes(self) -> int:
        key = self.context.GetEvalMultKeyVector(self.x.GetKeyTag())[0]
        return len(openfhe.Serialize(key, openfhe.BINARY))

    def decrypt(self, ct: Any) -> dict[str, Any]:
        values = self.context.Decrypt(ct, self.keys.secretKey).GetCKKSPackedValue()
        used = ct.GetLevel()
        if self.context.GetScalingTechnique() != openfhe.FIXEDMANUAL:
            used += ct.GetNoiseScaleDeg() - 1  # a rescale that it has put off
        return {
            "values": [part for value in values for part in (value.real, value.imag)],
            "level": self.primes + self.extra_primes - 1 - used,
        }

    def multiply(self) -> Any:
        return self.context.EvalMult(self.x, self.y)

    def rescale(self) -> Any:
        return self.context.Rescale(self.product)

    def rotate(self) -> Any:
        return self.context.EvalRotate(self.x, 1)

    def logistic(self) -> Any:
        return self.context.EvalLogistic(self.x, -8, 8, 59)

    def function(self) -> Any:
        name, low, high, degree = self.options
        return getattr(self.context, name)(self.x, low, high, degree)

    def chain(self) -> Any:
        """The chain of precision.py. `Compress` rescales at once, where OpenFHE would wait."""
        context = self.context
        ct = context.Compress(self.x, self.primes)
        for level in range(self.primes - 1, 0, -1):
            moved = context.EvalRotate(ct, 1)
            product = context.EvalSquare(moved) if level % 2 else context.EvalMult(moved, ct)
            ct = context.Compress(product, level)
        return context.EvalRotate(ct, 1)


class Parties:
    """Its quickest setting: one prime, no threshold, and a fixed flood of 2**20 on each share."""

    def __init__(self, count: int, x: list[float]) -> None:
        parameters = openfhe.CCParamsCKKSRNS()
        parameters.SetMultiplicativeDepth(0)
        parameters.SetFirstModSize(60)
        parameters.SetScalingModSize(55)
        parameters.SetScalingTechnique(openfhe.FIXEDMANUAL)
        self.context = context = openfhe.GenCryptoContext(parameters)
        for feature in (openfhe.PKE, openfhe.KEYSWITCH, openfhe.LEVELEDSHE, openfhe.MULTIPARTY):
            context.Enable(feature)
        self.keys = [context.KeyGen()]
        while len(self.keys) < count:
            self.keys.append(context.MultipartyKeyGen(self.keys[-1].publicKey))
        slots = context.GetRingDimension() // 2
        self.rows = [x[start : start + slots] for start in range(0, len(x), slots)]
        self.cts = self.encrypt()

    def encrypt(self) -> list[Any]:
        plaintexts = map(self.context.MakeCKKSPackedPlaintext, self.rows)
        return [self.context.Encrypt(self.keys[-1].publicKey, x) for x in plaintexts]

    def share(self) -> Any:
        return self.context.MultipartyDecryptMain(self.cts, self.keys[1].secretKey)

    def facts(self) -> dict[str, Any]:
        context, (lead, *others), first = self.context, self.keys, self.cts[:1]
        shares = context.MultipartyDecryptLead(first, lead.secretKey)
        shares += [context.MultipartyDecryptMain(first, x.secretKey)[0] for x in others]
        values = context.MultipartyDecryptFusion(shares).GetRealPackedValue()
        return {
            "n": context.GetRingDimension(),
            "sent": sum(len(openfhe.Serialize(x, openfhe.BINARY)) for x in self.cts + self.share()),
            "error": max(abs(a - b) for a, b in zip(values, self.rows[0], strict=False)),
        }


def serve() -> None:
    circuits: Any = None
    result = None
    for line in sys.stdin:
        request = json.loads(line)
        answer: dict[str, Any]
        if request["do"] == "describe":
            answer = {"description": f"OpenFHE, as the package openfhe {version('openfhe')}"}
        elif request["do"] == "decrypt":
            answer = circuits.decrypt(result)
        elif request["do"] == "join":
            circuits = Parties(request["parties"], request["x"])
            answer = circuits.facts()
        elif request["do"] == "setup":
            circuits = result = None
            openfhe.ClearEvalMultKeys()  # it keeps keys and contexts in global tables
            openfhe.CryptoContext.ClearEvalAutomorphismKeys()
            openfhe.ReleaseAllContexts()
            start = time.perf_counter()
            circuits = Circuits(request)
            answer = {"seconds": time.perf_counter() - start, "key_bytes": circuits.key_bytes()}
        else:
            operation, result = getattr(circuits, request["do"]), None
            start = time.perf_counter()
            result = operation()
            answer = {"seconds": time.perf_counter() - start}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
