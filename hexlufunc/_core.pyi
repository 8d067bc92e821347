# numpy marks ufunc as final. As in numpy's own stubs, subclasses exist for the type checker alone.
# mypy: disable-error-code="misc, override"

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, TypeAlias, TypedDict, type_check_only

import numpy as np
from numpy.typing import DTypeLike, NDArray
from typing_extensions import Unpack

# Of any dtype: numpy infers `generic` for too many arrays of integers to ask for more.
@type_check_only
class _Array(Protocol):
    def __array__(self) -> NDArray[Any]: ...

_Ints: TypeAlias = int | _Array | Sequence[_Ints]
_Out: TypeAlias = NDArray[Any] | tuple[NDArray[Any]] | None

# The dtype depends on those of all the operands. A result with no axes is a numpy scalar.
_Result: TypeAlias = NDArray[Any]

@type_check_only
class _Keywords(TypedDict, total=False):
    casting: Literal["no", "equiv", "safe", "same_kind", "unsafe"]
    dtype: DTypeLike | None
    order: Literal["K", "A", "C", "F"]
    signature: str | tuple[DTypeLike | None, ...]
    subok: bool

@type_check_only
class _Elementwise(_Keywords, total=False):
    where: _Ints

@type_check_only
class _Generalized(_Keywords, total=False):
    axes: list[Any]  # for each operand and the result, an axis or a tuple of axes

@type_check_only
class _AlongAxis(_Generalized, total=False):
    axis: SupportsIndex

class _KeepingDims(_AlongAxis, total=False):
    keepdims: bool

@type_check_only
class _Unary(np.ufunc):
    def __call__(
        self, a: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_Elementwise]
    ) -> _Result: ...

@type_check_only
class _Binary(np.ufunc):
    def __call__(
        self, a: _Ints, b: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_Elementwise]
    ) -> _Result: ...

@type_check_only
class _Ternary(np.ufunc):
    def __call__(
        self,
        a: _Ints,
        b: _Ints,
        c: _Ints,
        q: _Ints,
        /,
        out: _Out = None,
        **options: Unpack[_Elementwise],
    ) -> _Result: ...

@type_check_only
class _Power(np.ufunc):
    def __call__(
        self, a: _Ints, e: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_Elementwise]
    ) -> _Result: ...

@type_check_only
class _Scale(np.ufunc):
    def __call__(
        self, a: _Ints, q: _Ints, p: _Ints, /, out: _Out = None, **options: Unpack[_Elementwise]
    ) -> _Result: ...

@type_check_only
class _UnaryOnRows(np.ufunc):
    def __call__(
        self, a: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _Inverse(np.ufunc):
    def __call__(
        self, A: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _ForwardWithRoot(np.ufunc):
    def __call__(
        self, a: _Ints, q: _Ints, root: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _InverseWithRoot(np.ufunc):
    def __call__(
        self, A: _Ints, q: _Ints, root: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _BitReverse(np.ufunc):
    def __call__(self, a: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]) -> _Result: ...

@type_check_only
class _BinaryOnRows(np.ufunc):
    def __call__(
        self, a: _Ints, b: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _BinaryWrap(np.ufunc):
    def __call__(
        self, a: _Ints, b: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _Automorphism(np.ufunc):
    def __call__(
        self, a: _Ints, g: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _AutomorphismNtt(np.ufunc):
    def __call__(
        self, A: _Ints, g: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _AutomorphismWrap(np.ufunc):
    def __call__(
        self, a: _Ints, g: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _Mulmonomial(np.ufunc):
    def __call__(
        self, a: _Ints, k: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _MulmonomialWrap(np.ufunc):
    def __call__(
        self, a: _Ints, k: _Ints, /, out: _Out = None, **options: Unpack[_AlongAxis]
    ) -> _Result: ...

@type_check_only
class _Matmul(np.ufunc):
    def __call__(
        self, a: _Ints, b: _Ints, q: _Ints, /, out: _Out = None, **options: Unpack[_Generalized]
    ) -> _Result: ...

@type_check_only
class _DotWrap(np.ufunc):
    def __call__(
        self, a: _Ints, b: _Ints, /, out: _Out = None, **options: Unpack[_KeepingDims]
    ) -> _Result: ...

@type_check_only
class _MatmulWrap(np.ufunc):
    def __call__(
        self, a: _Ints, b: _Ints, /, out: _Out = None, **options: Unpack[_Generalized]
    ) -> _Result: ...

__version__: str

addmod: _Binary
automorphism: _Automorphism
automorphism_ntt: _AutomorphismNtt
automorphism_wrap: _AutomorphismWrap
bit_reverse: _BitReverse
centermod: _Unary
cumprodmod: _UnaryOnRows
cumsummod: _UnaryOnRows
cyclic_ntt_forward: _UnaryOnRows
cyclic_ntt_forward_with_root: _ForwardWithRoot
cyclic_ntt_inverse: _Inverse
cyclic_ntt_inverse_with_root: _InverseWithRoot
dft: _UnaryOnRows
dft_with_root: _ForwardWithRoot
dot_wrap: _DotWrap
dotmod: _BinaryOnRows
fmamod: _Ternary
idft: _Inverse
idft_with_root: _InverseWithRoot
invmod: _Unary
matmul_wrap: _MatmulWrap
matmulmod: _Matmul
mulmod: _Binary
mulmonomial: _Mulmonomial
mulmonomial_wrap: _MulmonomialWrap
negmod: _Unary
ntt_forward: _UnaryOnRows
ntt_forward_with_root: _ForwardWithRoot
ntt_inverse: _Inverse
ntt_inverse_with_root: _InverseWithRoot
polymul: _BinaryOnRows
polymul_wrap: _BinaryWrap
powmod: _Power
prodmod: _UnaryOnRows
reducemod: _Unary
scalemod: _Scale
submod: _Binary
submulmod: _Ternary
summod: _UnaryOnRows

def is_prime(q: int, /) -> bool: ...
def smallest_root(order: int, q: int, /) -> int: ...
def run_program(
    steps: NDArray[np.uint64],
    terms: NDArray[np.uint64],
    temporaries: int,
    result: int,
    limbs: NDArray[np.integer],
    out: NDArray[np.number],
    /,
) -> None: ...
def signed_words(integers: NDArray[np.object_], most: int, /) -> NDArray[np.uint64] | None: ...
def multiply_keys(
    digits: NDArray[np.uint64],
    transformed: NDArray[np.uint64] | None,
    radices: NDArray[np.uint64],
    run_starts: NDArray[np.uint64],
    centered: bool,
    targets: NDArray[np.uint64],
    products: tuple[
        tuple[NDArray[np.uint64], NDArray[np.uint64] | None, NDArray[np.uint64], int], ...
    ],
    adds_to_out: bool,
    /,
) -> None: ...
def divide_limbs(
    remainder: NDArray[np.uint64],
    radices: NDArray[np.uint64],
    multiplier: int,
    kept: NDArray[np.integer],
    targets: NDArray[np.uint64],
    inverses: NDArray[np.uint64],
    out: NDArray[np.uint64],
    /,
) -> None: ...
def split_digits(rows: NDArray[np.int64], shift: int, base_bits: int, /) -> None: ...
def multiply_externally(
    glwe: NDArray[np.uint64],
    steps: NDArray[np.uint64] | None,
    keys: NDArray[np.uint64],
    q: int,
    base_bits: int,
    /,
) -> None: ...
def extract_samples(
    glwe: NDArray[np.uint64], q: int, index: int, out: NDArray[np.uint64], /
) -> None: ...
def switch_lwe_key(
    lwe: NDArray[np.uint32],
    key: NDArray[np.unsignedinteger],
    base_bits: int,
    out: NDArray[np.unsignedinteger],
    /,
) -> None: ...
def sample_uniform(
    moduli: NDArray[np.uint64], out: NDArray[np.unsignedinteger], key: bytes, /
) -> None: ...
def sample_ternary(
    moduli: NDArray[np.uint64] | None, out: NDArray[np.unsignedinteger], key: bytes, /
) -> None: ...
def sample_gaussian(
    moduli: NDArray[np.uint64] | None,
    out: NDArray[np.unsignedinteger],
    key: bytes,
    first: NDArray[np.uint64],
    later: NDArray[np.uint64],
    refinements: int,
    factor: int,
    /,
) -> None: ...
def convolve_shortcut(function: Callable[..., Any], /) -> Callable[..., Any]: ...
def convolve_rows(
    out: NDArray[Any], long: NDArray[Any], short: NDArray[Any], q: NDArray[Any], first: int, /
) -> None: ...
def backend() -> str: ...
def backends() -> list[str]: ...
def set_backend(name: str, /) -> None: ...
def cpu_features() -> list[str]: ...
def engines(word_size: int, q: int, /) -> list[str]: ...
def plan_cache_bytes() -> tuple[int, int]: ...
def shortcuts_taken() -> int: ...
def start_tally() -> None: ...
def stop_tally() -> tuple[int, int, NDArray[np.uint64]]: ...
def get_num_threads() -> int: ...
def set_num_threads(count: int, /) -> None: ...
def new_pool(limit: int, /) -> object: ...
def reset_pool(pool: object, limit: int, /) -> None: ...
def set_allocator(allocator: object, /) -> object: ...
