"""BFV, BGV, CKKS and TFHE, and encrypted arrays, in plain Python on the public operators.

These are unaudited prototypes. A CKKS decryption can reveal the secret key: share one only from a
`Group`, or from a program that was compiled with `shareable=True`.

>>> ckks = hx.he.CKKS(n=8192, bits=[60, 40, 40, 60], scale=2**40)
>>> sk = ckks.secret_key()
>>> ct = ckks.encrypt(ckks.encode([1.5, -2.0]), ckks.public_key(sk))
>>> ct = ckks.rescale(ckks.relinearize(ckks.multiply(ct, ct), ckks.relin_key(sk)))
>>> ckks.decode(ckks.decrypt(ct, sk))[:2].real.round(3)
array([2.25, 4.  ])
"""

from hexlufunc.he import seal
from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys
from hexlufunc.he._circuits.bootstrap.steps import Bootstrapper
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._circuits.linear import LinearMap
from hexlufunc.he._frontends.array import EncryptedArray
from hexlufunc.he._frontends.compiling import compile
from hexlufunc.he._frontends.context import Context
from hexlufunc.he._frontends.functions import apply, polyval, refresh, sign, softmax
from hexlufunc.he._frontends.images import avg_pool2d, conv2d, max_pool2d
from hexlufunc.he._frontends.program import Program, Report
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._onnx.reading import from_onnx
from hexlufunc.he._parties.group import Group
from hexlufunc.he._parties.party import Party
from hexlufunc.he._parties.shares import DealtShare, DecryptionShare, KeyShare, RelinShare
from hexlufunc.he._rlwe.double_hoisting import Weights
from hexlufunc.he._rlwe.matrices import EncodedMatrix, PreparedPlaintext
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
    PublicKey,
    ReencryptionKey,
    RelinKey,
    RotationKeys,
    SecretKey,
    stack,
)
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.bfv import BFV
from hexlufunc.he._schemes.bgv import BGV
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._schemes.tfhe.objects import TFHECiphertext, TFHEKeys, TFHESecretKey
from hexlufunc.he._schemes.tfhe.parameters import TFHEParameters
from hexlufunc.he._schemes.tfhe.scheme import TFHE
from hexlufunc.he._storage.files import load, save

__all__ = [
    "BFV",
    "BGV",
    "CKKS",
    "TFHE",
    "BootstrapKeys",
    "Bootstrapper",
    "Ciphertext",
    "Context",
    "DealtShare",
    "DecryptionShare",
    "EncodedMatrix",
    "EncryptedArray",
    "Group",
    "KeyShare",
    "LinearMap",
    "Parameters",
    "Party",
    "Plaintext",
    "PreparedPlaintext",
    "Program",
    "PublicKey",
    "ReencryptionKey",
    "RelinKey",
    "RelinShare",
    "Report",
    "RotationKeys",
    "Scheme",
    "SecretKey",
    "Signature",
    "TFHECiphertext",
    "TFHEKeys",
    "TFHEParameters",
    "TFHESecretKey",
    "Weights",
    "apply",
    "avg_pool2d",
    "compile",
    "conv2d",
    "from_onnx",
    "load",
    "max_pool2d",
    "polyval",
    "refresh",
    "save",
    "seal",
    "sign",
    "softmax",
    "stack",
]
