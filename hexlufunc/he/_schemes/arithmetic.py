"""The operations on ciphertexts that BFV, BGV and CKKS share, and that need no key."""

from __future__ import annotations

from functools import partial, reduce
from operator import index
from typing import SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.blocks import batch_shape, in_blocks, pooled, with_plaintext
from hexlufunc.he._rlwe.expansion import times_monomial
from hexlufunc.he._rlwe.matrices import (
    EncodedMatrix,
    PreparedPlaintext,
    count_of_runs,
    empty_factors,
    multiply_matrix,
    sum_plain_products,
    sum_tensors,
)
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
)
from hexlufunc.he._rlwe.operands import batch_axis, target_level
from hexlufunc.he._rlwe.tensor import apply_to_runs, weighted_sum
from hexlufunc.he._schemes.base import SchemeBase
from hexlufunc.he._schemes.values import Plain, as_array, is_number


class Arithmetic(SchemeBase):
    # ---- Arithmetic, slot by slot ----

    def _sum(self, operator: np.ufunc, a: Ciphertext, b: Ciphertext) -> Ciphertext:
        self._operands.accept_pair(a, b, adding=True)
        batch_shape(a.data.shape[:-3], b.data.shape[:-3])  # raises unless they broadcast
        x, y, correction_factor = self._sum_factors(a, b)
        ring = self._ring_of(a)
        if a.size == b.size and x == y == 1:
            data = operator(a.data, b.data, ring.moduli[:, None])
        else:
            step = partial(weighted_sum, ring, x, y if operator is hx.addmod else -y)
            data = in_blocks(step, (max(a.size, b.size), *ring.shape), (a.data, 3), (b.data, 3))
        return self._result(data, (a.scale, correction_factor), a, b)

    def add(self, a: Ciphertext, b: Ciphertext) -> Ciphertext:
        """Return `a + b`. They must be at the same level, and for CKKS have the same scale."""
        return self._sum(hx.addmod, a, b)

    def sub(self, a: Ciphertext, b: Ciphertext) -> Ciphertext:
        """Return `a - b`, under the rules of `add`."""
        return self._sum(hx.submod, a, b)

    def sum(self, ct: Ciphertext, axis: SupportsIndex = 0) -> Ciphertext:
        """Add up a batch along one of its axes. `sum_slots` adds within a ciphertext."""
        self._operands.accept(ct, Ciphertext)
        q = self._ring_of(ct).moduli[:, None]
        return self._like(ct, hx.summod(ct.data, q, axis=batch_axis(ct.shape, axis)))

    def negate(self, ct: Ciphertext) -> Ciphertext:
        """Return `-ct`."""
        self._operands.accept(ct, Ciphertext)
        return self._like(ct, self._ring_of(ct).neg(ct.data))

    def _plain_sum(self, operator: np.ufunc, ct: Ciphertext, pt: Plain) -> Ciphertext:
        self._operands.accept(ct, Ciphertext)
        ring = self._ring_of(ct)

        def step(block: Array, message: Array, out: Array) -> None:
            apply_to_runs(operator, block[..., 0, :, :], message, ring, out[..., 0, :, :])
            out[..., 1:, :, :] = block[..., 1:, :, :]

        if is_number(pt):
            operands = (ct.data, 3), (self._number_to_add(ct, pt), 2)
            return self._like(ct, in_blocks(step, ct.data.shape[-3:], *operands))
        plaintext = self._as_plaintext(ct, pt, ct.scale)
        self._check_plain(ct, plaintext, adding=True)
        message = partial(self._message, ring, correction_factor=ct.correction_factor)
        return self._like(ct, with_plaintext(step, ct, plaintext, message))

    def add_plain(self, ct: Ciphertext, pt: Plain) -> Ciphertext:
        """Return `ct + pt`. A number or an array stands for the plaintext of it that fits `ct`."""
        return self._plain_sum(hx.addmod, ct, pt)

    def sub_plain(self, ct: Ciphertext, pt: Plain) -> Ciphertext:
        """Return `ct - pt`, under the rules of `add_plain`."""
        return self._plain_sum(hx.submod, ct, pt)

    def multiply_plain(self, ct: Ciphertext, pt: Plain) -> Ciphertext:
        """Return `ct * pt`, for a plaintext, a number or an array."""
        return self._plain_product(ct, pt, 1.0)

    def _plain_product(self, ct: Ciphertext, pt: Plain, scale: float) -> Ciphertext:
        """A number or an array is encoded at `scale`."""
        self._operands.accept(ct, Ciphertext)
        ring, ntt = self._ring_of(ct), self._rlwe.ntt
        if is_number(pt):
            factor = self._number_to_multiply(ct, pt, scale)
            factors = self._product_factors(ct, Plaintext(factor, self._parameters, scale))

            def scale_by(block: Array, out: Array) -> None:
                apply_to_runs(hx.mulmod, block, factor, ring, out)

            return self._result(in_blocks(scale_by, ct.data.shape[-3:], (ct.data, 3)), factors, ct)
        plaintext = self._as_plaintext(ct, pt, scale)
        self._check_plain(ct, plaintext, adding=False)
        factors = self._product_factors(ct, plaintext)

        def step(block: Array, factor: Array, out: Array) -> None:
            transformed = block if ntt else ring.ntt_forward(block, out=out)
            ring.mul(transformed, factor[..., None, :, :], out=out)
            if not ntt:
                ring.ntt_inverse(out, out=out)

        data = with_plaintext(step, ct, plaintext, partial(self._factor, ring))
        return self._result(data, factors, ct)

    def multiply(self, a: Ciphertext, b: Ciphertext) -> Ciphertext:
        """Return `a * b`, of size `a.size + b.size - 1`. They must be at the same level."""
        self._operands.accept_pair(a, b, adding=False)
        factors, core = self._product_factors(a, b), (a.size + b.size - 1, *a.data.shape[-2:])
        ring = self._ring_of(a)
        if a is b:  # pass one block twice, so that BFV can see a square and prepare it once
            data = in_blocks(lambda x, out: self._tensor(ring, x, x, out), core, (a.data, 3))
        else:
            data = in_blocks(partial(self._tensor, ring), core, (a.data, 3), (b.data, 3))
        return self._result(data, factors, a, b)

    # ---- Sums of products, along an axis of the batch ----

    def dot(self, a: Ciphertext, b: Ciphertext, axis: SupportsIndex = 0) -> Ciphertext:
        """Return `sum(multiply(a, b), axis)`, without holding all the products at once."""
        self._operands.accept_pair(a, b, adding=False)
        batch = batch_shape(a.shape, b.shape)
        place, factors = batch_axis(batch, axis), self._product_factors(a, b)
        x, y = (
            np.moveaxis(np.broadcast_to(ct.data, batch + ct.data.shape[-3:]), place, -4)
            for ct in (a, b)
        )
        if not batch[place]:
            return self.sum(self.multiply(a, b), place)
        if not self._rlwe.ntt or a.size + b.size > 4:
            terms = ((x[..., k, :, :, :], y[..., k, :, :, :]) for k in range(batch[place]))
            products = (self.multiply(self._like(a, u), self._like(b, v)) for u, v in terms)
            return reduce(self.add, products)
        data = np.empty((*x.shape[:-4], 3, *x.shape[-2:]), np.uint64)
        sum_tensors(self._ring_of(a), x, y, data)
        return self._result(data, factors, a, b)

    def prepare(self, pt: Plaintext, level: SupportsIndex | None = None) -> PreparedPlaintext:
        """Transform plaintexts once, for `dot_plain` at this level or below; by default theirs."""
        self._operands.accept(pt, Plaintext)
        ring = self._rlwe.rings[target_level(pt, pt.level if level is None else level)]

        def step(block: Array, out: Array) -> None:
            out[...] = self._factor(ring, block)[..., : len(ring), :]

        factors = empty_factors(ring, pt.shape)
        in_blocks(step, ring.shape, (pt.data, pt.data.ndim - len(pt.shape)), out=factors)
        return PreparedPlaintext(self._parameters, pt.scale, factors)

    def dot_plain(
        self, ct: Ciphertext, prepared: PreparedPlaintext, axis: SupportsIndex = 0
    ) -> Ciphertext:
        """Return `sum(multiply_plain(ct, pt), axis)`, for `prepared = prepare(pt)`, far quicker.

        >>> bfv = hx.he.BFV.for_depth(1, 65537)
        >>> sk, table = bfv.secret_key(), bfv.prepare(bfv.encode([[1, 2], [30, 40]]))
        >>> choice = bfv.encrypt(bfv.plaintext([[0], [1]]), sk)
        >>> bfv.decode(bfv.decrypt(bfv.dot_plain(choice, table), sk))[:2].tolist()
        [30, 40]
        """
        self._operands.accept(ct, Ciphertext)
        if not isinstance(prepared, PreparedPlaintext) or prepared.parameters != self._parameters:
            raise TypeError("The plaintexts must come from this scheme's prepare().")
        if prepared.level < ct.level:
            raise ValueError(
                f"The ciphertext is at level {ct.level}, and the plaintexts were prepared for "
                f"level {prepared.level}. Use mod_switch(ct, level={prepared.level})."
            )
        ring, batch = self._ring_of(ct), batch_shape(ct.shape, prepared.shape)
        place, ntt = batch_axis(batch, axis), self._rlwe.ntt
        plain = prepared._factors[..., : len(ring), :]
        factors = self._product_factors(ct, Plaintext(plain, self._parameters, prepared.scale))
        with pooled():
            x, y = (
                np.moveaxis(np.broadcast_to(data, batch + data.shape[-core:]), place, -core - 1)
                for data, core in ((plain, 2), (ct.data if ntt else ring.ntt_forward(ct.data), 3))
            )
            data = np.empty((*y.shape[:-4], *ct.data.shape[-3:]), np.uint64)
        sum_plain_products(ring, x, y, data)
        return self._result(data if ntt else ring.ntt_inverse(data, out=data), factors, ct)

    def encode_matrix(
        self, matrix: ArrayLike, level: SupportsIndex, scale: SupportsFloat = 1.0
    ) -> EncodedMatrix:
        """Prepare a matrix for `matmul_plain` at one level. Only CKKS uses `scale`.

        With a third axis, each entry is a row of values that is repeated to fill the slots.
        """
        if not 0 <= (top := index(level)) <= self.max_level:
            raise ValueError(f"level={top} must be from 0 to {self.max_level}.")
        given, p, ring = as_array(matrix), self._parameters, self._rlwe.rings[top]
        rows = given[..., None] if given.ndim == 2 else given
        if rows.ndim != 3 or not rows.shape[2] or self.slots % rows.shape[2]:
            raise ValueError(
                f"The matrix has shape {given.shape}. It needs two axes, or a third one whose "
                f"length divides {self.slots}. For a vector v, pass v[None]."
            )
        factor = 1.0 if p.is_exact else float(scale)
        count = count_of_runs(p.n, max(rows.shape[2], 1 + np.iscomplexobj(rows)))
        if count == 1:
            runs = self._encode_numbers(ring, factor, rows[..., 0])[:, None]
        else:

            def step(block: Array, out: Array) -> None:
                repeats = max(count // 2 // block.shape[-1], 1)
                out[...] = self._encode_weights(ring, factor, np.tile(block, repeats))

            runs = in_blocks(step, (len(ring), count), (rows, 1)).transpose(2, 3, 0, 1)
        return EncodedMatrix(p, top, factor, runs if count == p.n else runs.copy())

    def matmul_plain(
        self, matrix: ArrayLike | EncodedMatrix, ct: Ciphertext, axis: SupportsIndex = 0
    ) -> Ciphertext:
        """Return `matrix @ ct` along an axis of the batch. It needs no rotation, and no key.

        Ciphertext i of the result is the sum of `matrix[i, j]` times ciphertext j.
        """
        return self._matrix_product(matrix, ct, axis, 1.0)

    def _matrix_product(
        self, matrix: ArrayLike | EncodedMatrix, ct: Ciphertext, axis: SupportsIndex, scale: float
    ) -> Ciphertext:
        """An array is encoded at `scale`."""
        self._operands.accept(ct, Ciphertext)
        place, ring = batch_axis(ct.shape, axis), self._ring_of(ct)
        if not isinstance(matrix, EncodedMatrix):
            matrix = self.encode_matrix(matrix, ct.level, scale)
        if (matrix.parameters, matrix.level) != (self._parameters, ct.level):
            raise ValueError(
                "The matrix was encoded for another scheme or level. Use this scheme's "
                f"encode_matrix(matrix, level={ct.level})."
            )
        if matrix.shape[1] != ct.shape[place]:
            raise ValueError(
                f"The matrix has {matrix.shape[1]} columns, and axis {place} of the batch has "
                f"{ct.shape[place]} ciphertexts. They must be as many."
            )
        factors = self._product_factors(ct, Plaintext(ct.data, self._parameters, matrix.scale))
        shape = *ct.shape[:place], matrix.shape[0], *ct.data.shape[place + 1 :]
        data, transforms = np.empty(shape, np.uint64), matrix._runs.shape[1] > 1
        transforms = transforms and not self._rlwe.ntt
        terms = ring.ntt_forward(ct.data) if transforms else ct.data
        multiply_matrix(ring, matrix._runs, *(np.moveaxis(x, place, 0) for x in (terms, data)))
        return self._result(ring.ntt_inverse(data, out=data) if transforms else data, factors, ct)

    # ---- Coefficients ----

    def multiply_monomial(self, ct: Ciphertext, k: ArrayLike) -> Ciphertext:
        """Return `ct * X**k`, which adds no noise. Integers `k` broadcast against the batch."""
        self._operands.accept(ct, Ciphertext)
        if (given := as_array(k)).dtype.kind in "fc":
            raise TypeError(f"k must hold integers, not {given.dtype}.")
        powers = np.asarray(hx.reducemod(given, 2 * self.n))
        batch_shape(ct.shape, powers.shape)  # raises unless they broadcast
        return self._like(ct, times_monomial(self._ring_of(ct), ct.data, powers, self._rlwe.ntt))
