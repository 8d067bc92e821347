"""The operators of hx.lwe against their definitions in Python integers."""

import numpy as np
import pytest

import hexlufunc as hx

GOLDILOCKS = 2**64 - 2**32 + 1


def digits_of(value, q, base_bits, levels):
    shift, base = max(0, (q - 1).bit_length() - base_bits * levels), 2**base_bits
    rest = ((value + q // 2) % q - q // 2 + 2**shift // 2) >> shift
    digits = []
    for _ in range(levels - 1):
        digits.append((rest + base // 2) % base - base // 2)
        rest = (rest - digits[-1]) // base
    return [rest, *reversed(digits)]


def packed(polynomial, q):
    """Its value at 2**160, so that one product of integers multiplies two polynomials."""
    return int.from_bytes(b"".join((c % q).to_bytes(20, "little") for c in polynomial), "little")


def external_product(glwe, key, q, base_bits):
    """On lists, with the key in coefficients."""
    n, sums = len(glwe[0]), [0] * len(glwe)
    for i, part in enumerate(glwe):
        levels = zip(*(digits_of(c, q, base_bits, len(key)) for c in part), strict=True)
        for digits, rows in zip(levels, key, strict=True):
            for j, row in enumerate(rows[i]):
                sums[j] += packed(digits, q) * packed(row, q)
    result = []
    for total in sums:
        raw = total.to_bytes(40 * n, "little")
        whole = [int.from_bytes(raw[at : at + 20], "little") for at in range(0, 40 * n, 20)]
        result.append([(whole[i] - whole[n + i]) % q for i in range(n)])
    return result


def blind_rotate(glwe, steps, keys, q, base_bits):
    n = len(glwe[0])
    for step, key in zip(steps, keys, strict=True):
        signed = [part + [-c for c in part] for part in glwe]
        change = [[part[(i - step) % (2 * n)] - part[i] for i in range(n)] for part in signed]
        product = external_product(change, key, q, base_bits)
        glwe = ((np.array(glwe, object) + np.array(product, object)) % q).tolist()
    return glwe


def blind_rotate_unrolled(glwe, steps, keys, q, base_bits):
    n = len(glwe[0])
    for turn in zip(steps, keys, strict=True):
        total = np.array(glwe, object)
        for step, key in zip(*turn, strict=True):
            product = np.array(external_product(glwe, key, q, base_bits), object)
            total += np.roll(np.hstack([product, -product]), step % (2 * n), 1)[:, :n] - product
        glwe = (total % q).tolist()
    return glwe


def on_every_backend(function, *arguments):
    before, results = hx.backend(), []
    try:
        for name in hx.backends():
            hx.set_backend(name)
            results.append(function(*arguments))
    finally:
        hx.set_backend(before)
    for result in results:
        np.testing.assert_array_equal(result, results[0], strict=True)
    return results[0]


def prime(n, bits):
    return GOLDILOCKS if bits == "goldilocks" else int(hx.ntt_primes(n, [bits])[0])


def draw(q, *shape):
    return np.random.default_rng(shape).integers(0, q, shape, dtype=np.uint64)


SHAPES = [  # bits of q, k, N, base_bits, levels
    (44, 5, 256, 15, 1),
    (50, 1, 2048, 23, 1),
    (45, 1, 1024, 15, 3),
    (50, 2, 512, 12, 2),
    (50, 0, 4096, 50, 1),
    (49, 3, 128, 7, 7),
    (32, 1, 64, 1, 32),
    (46, 1, 32, 30, 2),
    (40, 2, 16, 64, 2),
    (27, 1, 64, 6, 3),
    (60, 1, 256, 20, 2),
    (62, 2, 64, 31, 2),
    (64, 1, 8, 64, 1),
    ("goldilocks", 1, 64, 16, 4),
    (14, 1, 2, 3, 2),
    (50, 1, 1, 10, 2),
]


@pytest.mark.parametrize(("bits", "k", "n", "base_bits", "levels"), SHAPES)
def test_external_product(bits, k, n, base_bits, levels):
    q = prime(n, bits)
    glwe, key = draw(q, k + 1, n), draw(q, levels, k + 1, k + 1, n)
    half = 2 ** max(0, q.bit_length() - base_bits * levels) // 2
    edges = [0, 1, q - 1, q // 2, q // 2 + 1, half, q - half, q - half - 1, (half - 1) % q]
    glwe.flat[: len(edges)] = np.array(edges, np.uint64)[: glwe.size]
    result = on_every_backend(hx.lwe.external_product, glwe, hx.ntt_forward(key, q), q, base_bits)
    assert result.dtype == np.uint64
    assert result.tolist() == external_product(glwe.tolist(), key.tolist(), q, base_bits)


@pytest.mark.parametrize(("bits", "k", "n", "base_bits", "levels"), SHAPES)
def test_blind_rotate(bits, k, n, base_bits, levels):
    q, steps = prime(n, bits), [-3, 2**70 + n // 2 + 1]
    glwe, keys = draw(q, k + 1, n), draw(q, 2, levels, k + 1, k + 1, n)
    transformed = hx.ntt_forward(keys, q)
    result = on_every_backend(hx.lwe.blind_rotate, glwe, steps, transformed, q, base_bits)
    assert result.tolist() == blind_rotate(glwe.tolist(), steps, keys.tolist(), q, base_bits)


@pytest.mark.parametrize(
    ("bits", "k", "n", "base_bits", "levels", "choices"),
    [
        (50, 1, 2048, 23, 1, 3),
        (44, 2, 256, 20, 1, 3),
        (45, 0, 4096, 15, 2, 1),
        (50, 1, 128, 12, 4, 4),  # more products than a sum has room for
        (32, 0, 128, 9, 1, 32),
        (50, 2, 128, 20, 1, 11),  # and than one kernel takes
        (50, 1, 64, 23, 1, 2),
        (27, 1, 128, 6, 3, 2),
        (64, 1, 8, 64, 1, 3),
        (50, 1, 1, 10, 2, 2),
    ],
)
def test_blind_rotate_unrolled_alone_and_in_a_batch(bits, k, n, base_bits, levels, choices):
    q, steps = prime(n, bits), draw(2**64, 2, 2, choices).view(np.int64)
    glwe, keys = draw(q, 2, k + 1, n), draw(q, 2, choices, levels, k + 1, k + 1, n)
    rest = hx.ntt_forward(keys, q), q, base_bits
    batch = on_every_backend(hx.lwe.blind_rotate_unrolled, glwe, steps, *rest)
    for one, own_steps, result in zip(glwe, steps, batch, strict=True):
        assert (
            on_every_backend(hx.lwe.blind_rotate_unrolled, one, own_steps, *rest) == result
        ).all()
    expected = blind_rotate_unrolled(
        glwe[1].tolist(), steps[1].tolist(), keys.tolist(), q, base_bits
    )
    assert batch[1].tolist() == expected


@pytest.mark.parametrize("bits", [44, 50])
def test_every_unrolled_step(bits):
    q, steps = prime(128, bits), np.arange(256)[:, None, None]
    glwe, keys = draw(q, 1, 128), draw(q, 1, 1, 1, 1, 1, 128)
    rotate = hx.lwe.blind_rotate_unrolled
    result = on_every_backend(rotate, glwe, steps, hx.ntt_forward(keys, q), q, 20)
    for row, step in zip(result, steps.tolist(), strict=True):
        assert row.tolist() == blind_rotate_unrolled(glwe.tolist(), step, keys.tolist(), q, 20)


@pytest.mark.parametrize("bits", [44, 50])
def test_the_longest_unrolled_rotation_in_groups_of_one_and_two(bits):
    """A group holds two ciphertexts of 16384 words, and one of 32768."""
    for n in 16384, 32768:
        q, steps = prime(n, bits), draw(2 * n, 3, 1, 2)
        glwe, keys = draw(q, 3, 1, n), draw(q, 1, 2, 1, 1, 1, n)
        expected = glwe.astype(object)
        for choice, key in enumerate(keys[0]):
            products = hx.lwe.external_product(glwe, key, q, 20).astype(object)
            for total, product, step in zip(expected, products, steps[:, 0, choice], strict=True):
                total += np.roll(np.hstack([product, -product]), int(step), 1)[:, :n] - product
        result = on_every_backend(hx.lwe.blind_rotate_unrolled, glwe, steps, keys, q, 20)
        assert result.tolist() == (expected % q).tolist()


@pytest.mark.parametrize("batch", [1, 2])
def test_unrolled_keys_need_not_be_reduced(batch):
    q, steps = prime(128, 50), [[5, 6], [7, 8]]
    glwe, keys = draw(q, batch, 2, 128), draw(q, 2, 2, 1, 2, 2, 128)
    transformed = hx.ntt_forward(keys, q)
    transformed[1, 1, 0, 1, 1, 127] += np.uint64(2 * q)
    result = on_every_backend(hx.lwe.blind_rotate_unrolled, glwe, steps, transformed, q, 20)
    assert result[-1].tolist() == blind_rotate_unrolled(
        glwe[-1].tolist(), steps, keys.tolist(), q, 20
    )


@pytest.mark.parametrize("bits", [44, 50])
def test_every_step_on_values_whose_differences_are_at_the_edge_of_centring(bits):
    q, steps = prime(64, bits), np.arange(128)[:, None]
    edges = np.array([0, 1, q - 1, q // 2, q // 2 + 1, q // 4, q - q // 4], np.uint64)
    glwe, keys = edges[draw(len(edges), 1, 64)], draw(q, 1, 1, 1, 1, 64)
    result = on_every_backend(hx.lwe.blind_rotate, glwe, steps, hx.ntt_forward(keys, q), q, 20)
    for row, step in zip(result, steps.tolist(), strict=True):
        assert row.tolist() == blind_rotate(glwe.tolist(), step, keys.tolist(), q, 20)


@pytest.mark.parametrize("bits", [44, 50, 60])
def test_operands_need_not_be_reduced(bits):
    q = prime(64, bits)
    glwe, keys = draw(2**64, 2, 2, 64).view(np.int64), draw(q, 3, 1, 2, 2, 64)
    transformed = hx.ntt_forward(keys, q)
    transformed[1, 0, 1, 0, 37] += np.uint64((2**64 // q - 1) * q)
    result = on_every_backend(hx.lwe.blind_rotate, glwe, [5, 6, 7], transformed, q, 20)
    assert result.tolist() == [
        blind_rotate(one, [5, 6, 7], keys.tolist(), q, 20) for one in glwe.tolist()
    ]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_of_several_groups_broadcasts(threads):
    q, before = prime(1024, 50), hx.get_num_threads()
    glwe, steps, keys = draw(q, 5, 1, 3, 1024), draw(2048, 9, 2), draw(q, 2, 1, 3, 3, 1024)
    hx.set_num_threads(threads)
    try:
        result = hx.lwe.blind_rotate(glwe, steps, keys, q, 23)
    finally:
        hx.set_num_threads(before)
    assert result.shape == (5, 9, 3, 1024)
    for i, j in np.ndindex(5, 9):
        assert (result[i, j] == hx.lwe.blind_rotate(glwe[i, 0], steps[j], keys, q, 23)).all()


@pytest.mark.parametrize("q", [97, 2**32, GOLDILOCKS])
@pytest.mark.parametrize("index", [0, 3, 7])
def test_an_extracted_sample_has_the_phase_of_its_coefficient(q, index):
    glwe, secret = draw(q, 4, 3, 8), draw(q, 2, 8).tolist()
    glwe[0, 0] = 0
    samples = hx.lwe.sample_extract(glwe, q, index)
    assert samples.dtype == np.uint64
    assert samples.max() < q
    for (*masks, body), sample in zip(glwe.tolist(), samples.tolist(), strict=True):
        phase = body[index]
        for part, i, j in np.ndindex(2, 8, 8):
            if (i + j) % 8 == index:
                phase -= masks[part][i] * secret[part][j] * (-1) ** ((i + j) // 8)
        mask = np.array(sample[:-1], object)
        assert (sample[-1] - mask @ np.array(secret, object).ravel() - phase) % q == 0


@pytest.mark.parametrize(
    ("q", "index"),
    [(97, np.arange(8)[:, None]), ([97, 2**64 - 1, 5], 3), ([[7], [11]], [0, 7, 2]), ([97], [[1]])],
)
def test_moduli_and_indices_of_samples_broadcast(q, index):
    glwe = draw(2**63, 3, 2, 8)
    samples = hx.lwe.sample_extract(glwe, q, index)
    rows, moduli, places = np.broadcast_arrays(np.arange(3), np.array(q, object), index)
    assert samples.shape == (*rows.shape, 9)
    for at in np.ndindex(rows.shape):
        (mask, body), i = glwe[rows[at]].tolist(), places[at]
        expected = [mask[i - j] * (1 if j <= i else -1) for j in range(8)] + [body[i]]
        assert samples[at].tolist() == [x % moduli[at] for x in expected]
    with pytest.raises(ValueError, match="do not broadcast"):
        hx.lwe.sample_extract(glwe, 97, [0, 1])


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32])
@pytest.mark.parametrize(
    ("m", "width", "base_bits", "levels"),
    [(19, 71, 3, 5), (8, 32, 8, 4), (3, 1, 32, 1), (9, 7, 20, 2), (0, 5, 4, 1), (5, 17, 1, 64)],
)
def test_switch_key(dtype, m, width, base_bits, levels):
    size = np.iinfo(dtype).max + 1
    lwe, key = draw(2**32, 4, m + 1).astype(np.uint32), draw(size, m, levels, width).astype(dtype)
    lwe[0], lwe[1] = 2**32 - 0x8000, 2**31
    result = on_every_backend(hx.lwe.switch_key, lwe, key, base_bits)
    assert result.dtype == dtype
    for (*masks, body), row in zip(lwe.tolist(), result.tolist(), strict=True):
        expected = np.zeros(width, object)
        expected[-1] = (body * size + 2**31) >> 32
        for mask, rows in zip(masks, key.astype(object), strict=True):
            expected -= np.array(digits_of(mask, 2**32, base_bits, levels), object) @ rows
        assert row == (expected % size).tolist()
