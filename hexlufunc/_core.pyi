import numpy as np
from numpy.typing import NDArray

__version__: str

addmod: np.ufunc
automorphism: np.ufunc
automorphism_ntt: np.ufunc
automorphism_wrap: np.ufunc
bit_reverse: np.ufunc
centermod: np.ufunc
cyclic_ntt_forward: np.ufunc
cyclic_ntt_inverse: np.ufunc
dotmod: np.ufunc
fmamod: np.ufunc
invmod: np.ufunc
matmulmod: np.ufunc
mulmod: np.ufunc
mulmonomial: np.ufunc
mulmonomial_wrap: np.ufunc
negmod: np.ufunc
ntt_forward: np.ufunc
ntt_forward_with_root: np.ufunc
ntt_inverse: np.ufunc
ntt_inverse_with_root: np.ufunc
polymul: np.ufunc
polymul_wrap: np.ufunc
powmod: np.ufunc
reducemod: np.ufunc
scalemod: np.ufunc
submod: np.ufunc
submulmod: np.ufunc
summod: np.ufunc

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
def split_digits(rows: NDArray[np.int64], shift: int, base_bits: int, /) -> None: ...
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
def backend() -> str: ...
def backends() -> list[str]: ...
def set_backend(name: str, /) -> None: ...
def cpu_features() -> list[str]: ...
def engines(word_size: int, bits: int, /) -> list[str]: ...
def plan_cache_bytes() -> tuple[int, int]: ...
def get_num_threads() -> int: ...
def set_num_threads(count: int, /) -> None: ...
def new_pool(limit: int, /) -> object: ...
def reset_pool(pool: object, limit: int, /) -> None: ...
def set_allocator(allocator: object, /) -> object: ...
