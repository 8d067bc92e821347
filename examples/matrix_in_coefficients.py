"""A plain matrix times an encrypted one, with no rotation and no key.

Each row of the encrypted matrix is the coefficients of one ciphertext. Decryption is linear, so a
sum of rows times numbers is that sum of the ciphertexts: two products of plain matrices modulo q.
See Bae, Cheon, Hanrot, Park and Stehlé, "Plaintext-Ciphertext Matrix Multiplication and FHE
Bootstrapping: Fast and Fused", 2024.

    python matrix_in_coefficients.py [the count of rows, such as 4096]
"""

import sys
import time

import numpy as np

import hexlufunc as hx

# One prime of 50 bits holds both scales, a sign, and results up to 2**8.
ckks = hx.he.CKKS(n=4096, bits=[50, 50], scale=2**23)
PLAIN_SCALE = 2**18

count, rng = int(sys.argv[1]) if sys.argv[1:] else 256, np.random.default_rng(0)
plain, hidden = rng.uniform(-1, 1, (count, count)), rng.uniform(-1, 1, (count, ckks.n))

secret_key = ckks.secret_key()
rows = ckks.encrypt(ckks.plaintext(hidden), ckks.public_key(secret_key))

start = time.perf_counter()
product = ckks.matmul_plain(plain, rows, scale=PLAIN_SCALE)
seconds = time.perf_counter() - start

error = np.abs(ckks.coefficients(ckks.decrypt(product, secret_key)) - plain @ hidden).max()
assert error < 1e-3
print(f"{plain.shape} times an encrypted {hidden.shape} took {seconds:.2f} s, off by {error:.0e}.")
