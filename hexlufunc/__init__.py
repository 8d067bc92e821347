"""The arithmetic of homomorphic encryption as numpy ufuncs.

>>> q = hx.ntt_primes(4096, [50, 50, 50])  # one modulus per limb
>>> a, b = np.random.default_rng().integers(0, q[:, None], (2, 3, 4096), dtype=np.uint64)
>>> A, B = hx.ntt_forward(a, q), hx.ntt_forward(b, q)  # one q per transformed row
>>> c = hx.ntt_inverse(hx.mulmod(A, B, q[:, None]), q)  # one q per element
"""

from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _find_spec("hexlufunc._core") is None:  # Python would blame a circular import
    raise ImportError(
        f"{__path__[0]} has no compiled core for this Python. If it is a checkout, it hides the "
        "installed package: run `pip install .` there, and then work from another folder."
    )

from hexlufunc import lwe, rns
from hexlufunc._convolve import convolve
from hexlufunc._core import (
    __version__,
    addmod,
    automorphism,
    automorphism_ntt,
    automorphism_wrap,
    bit_reverse,
    centermod,
    cumprodmod,
    cumsummod,
    cyclic_ntt_forward,
    cyclic_ntt_forward_with_root,
    cyclic_ntt_inverse,
    cyclic_ntt_inverse_with_root,
    dot_wrap,
    dotmod,
    fmamod,
    invmod,
    matmul_wrap,
    matmulmod,
    mulmod,
    mulmonomial,
    mulmonomial_wrap,
    negmod,
    ntt_forward,
    ntt_forward_with_root,
    ntt_inverse,
    ntt_inverse_with_root,
    polymul,
    polymul_wrap,
    powmod,
    prodmod,
    reducemod,
    scalemod,
    submod,
    submulmod,
    summod,
)
from hexlufunc._dft import dft, idft
from hexlufunc._gadget import gadget_decompose
from hexlufunc._imports import import_late as _import_late
from hexlufunc._locations import get_cmake_dir, get_include, get_library_dir, get_pkgconfig_dir
from hexlufunc._memory import MemoryPool, memory_pool
from hexlufunc._primes import is_prime, ntt_primes, root_of_unity
from hexlufunc._ring import Ring
from hexlufunc._settings import (
    backend,
    backends,
    get_num_threads,
    set_backend,
    set_num_threads,
    show_config,
)

_LAZY_MODULES = ("array_api", "he")  # imported at first use, which keeps `import hexlufunc` quick

# What users of sympy and galois try first. Python would suggest no name, or one that differs.
_NAMES_ELSEWHERE = {
    "ntt": "The transform of sympy and galois is dft(); that modulo X**n + 1 is ntt_forward()",
    "intt": "The transform of sympy and galois is idft(); that modulo X**n + 1 is ntt_inverse()",
    "convolution": "Use convolve(a, b, q)",
    "convolution_ntt": "Use convolve(a, b, q)",
    "mod_inverse": "Use invmod(a, q)",
}

if _TYPE_CHECKING:
    from hexlufunc import array_api, he
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY_MODULES:
            advice = f". {_NAMES_ELSEWHERE[name]}" if name in _NAMES_ELSEWHERE else ""
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}{advice}")
        return _import_late(f"{__name__}.{name}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY_MODULES})


__all__ = [
    "MemoryPool",
    "Ring",
    "__version__",
    "addmod",
    "array_api",
    "automorphism",
    "automorphism_ntt",
    "automorphism_wrap",
    "backend",
    "backends",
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
    "get_cmake_dir",
    "get_include",
    "get_library_dir",
    "get_num_threads",
    "get_pkgconfig_dir",
    "he",
    "idft",
    "invmod",
    "is_prime",
    "lwe",
    "matmul_wrap",
    "matmulmod",
    "memory_pool",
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
    "set_backend",
    "set_num_threads",
    "show_config",
    "submod",
    "submulmod",
    "summod",
]
