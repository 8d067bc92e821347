"""Every operator as a plain function that returns the caller's kind of array.

They take arrays of numpy, PyTorch, JAX, dask, xarray or any library of the Array API standard, on
the CPU, and follow the rules of the ufuncs. Memory is shared, not copied; dask stays lazy. Signed
PyTorch tensors come back as int64 when every modulus is below 2**63.

>>> hx.array_api.mulmod(np.arange(4), 5, 7)
array([0, 5, 3, 1], dtype=uint64)
"""

import sys as _sys

from hexlufunc import _core
from hexlufunc._primes import is_prime, ntt_primes, root_of_unity
from hexlufunc.array_api import _late, rns
from hexlufunc.array_api._convolve import convolve
from hexlufunc.array_api._dft import dft, idft
from hexlufunc.array_api._gadget import gadget_decompose
from hexlufunc.array_api._ufuncs import along_axis as _along_axis
from hexlufunc.array_api._ufuncs import elementwise as _elementwise

__all__ = [
    "addmod",
    "automorphism",
    "automorphism_ntt",
    "automorphism_wrap",
    "bit_reverse",
    "centermod",
    "convolve",
    "cumprodmod",
    "cumsummod",
    "cyclic_ntt_forward",
    "cyclic_ntt_forward_with_root",
    "cyclic_ntt_inverse",
    "cyclic_ntt_inverse_with_root",
    "dft",
    "dot_wrap",
    "dotmod",
    "fmamod",
    "gadget_decompose",
    "idft",
    "invmod",
    "is_prime",
    "matmul_wrap",
    "matmulmod",
    "mulmod",
    "mulmonomial",
    "mulmonomial_wrap",
    "negmod",
    "ntt_forward",
    "ntt_forward_with_root",
    "ntt_inverse",
    "ntt_inverse_with_root",
    "ntt_primes",
    "polymul",
    "polymul_wrap",
    "powmod",
    "prodmod",
    "reducemod",
    "rns",
    "root_of_unity",
    "scalemod",
    "submod",
    "submulmod",
    "summod",
]

addmod = _elementwise(_core.addmod, "a b q")
submod = _elementwise(_core.submod, "a b q")
negmod = _elementwise(_core.negmod, "a q")
reducemod = _elementwise(_core.reducemod, "a q")
centermod = _elementwise(_core.centermod, "a q")
mulmod = _elementwise(_core.mulmod, "a b q")
fmamod = _elementwise(_core.fmamod, "a b c q")
submulmod = _elementwise(_core.submulmod, "a b c q")
powmod = _elementwise(_core.powmod, "a e q")
invmod = _elementwise(_core.invmod, "a q")
scalemod = _elementwise(_core.scalemod, "a q p")

ntt_forward = _along_axis(_core.ntt_forward, "a q")
ntt_inverse = _along_axis(_core.ntt_inverse, "A q")
ntt_forward_with_root = _along_axis(_core.ntt_forward_with_root, "a q root")
ntt_inverse_with_root = _along_axis(_core.ntt_inverse_with_root, "A q root")
cyclic_ntt_forward = _along_axis(_core.cyclic_ntt_forward, "a q")
cyclic_ntt_inverse = _along_axis(_core.cyclic_ntt_inverse, "A q")
cyclic_ntt_forward_with_root = _along_axis(_core.cyclic_ntt_forward_with_root, "a q root")
cyclic_ntt_inverse_with_root = _along_axis(_core.cyclic_ntt_inverse_with_root, "A q root")
bit_reverse = _along_axis(_core.bit_reverse, "a")
polymul = _along_axis(_core.polymul, "a b q")
polymul_wrap = _along_axis(_core.polymul_wrap, "a b")
automorphism = _along_axis(_core.automorphism, "a g q")
automorphism_ntt = _along_axis(_core.automorphism_ntt, "A g")
automorphism_wrap = _along_axis(_core.automorphism_wrap, "a g")
mulmonomial = _along_axis(_core.mulmonomial, "a k q")
mulmonomial_wrap = _along_axis(_core.mulmonomial_wrap, "a k")
summod = _along_axis(_core.summod, "a q")
prodmod = _along_axis(_core.prodmod, "a q")
cumsummod = _along_axis(_core.cumsummod, "a q")
cumprodmod = _along_axis(_core.cumprodmod, "a q")
dotmod = _along_axis(_core.dotmod, "a b q")
dot_wrap = _along_axis(_core.dot_wrap, "a b")
matmulmod = _along_axis(_core.matmulmod, "a b q")
matmul_wrap = _along_axis(_core.matmul_wrap, "a b")

if hasattr(_sys.modules.get("torch"), "library"):  # so that torch.export.load finds the operators
    _ = _late.torch_ops
