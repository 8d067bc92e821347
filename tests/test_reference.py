"""The fast reference transforms against their definition, since other tests trust them."""

import pytest
import reference
import samples


@pytest.mark.parametrize("n", [1, 2, 4, 8, 64])
@pytest.mark.parametrize("q", [257, samples.prime(64)])
def test_transforms_evaluate_and_interpolate(rng, n, q):
    a = reference.ints(samples.uniform(rng, q, n))
    transformed = reference.ntt_forward(a, q)
    root = reference.root_of_unity(2 * n, q)
    assert transformed.tolist() == reference.ntt_by_definition(a, q, root)
    assert reference.ntt_inverse(transformed, q).tolist() == a.tolist()


@pytest.mark.parametrize("order", [2, 4, 16, 256])
def test_root_is_the_smallest(order):
    smallest = next(x for x in range(257) if pow(x, order // 2, 257) == 256)
    assert reference.root_of_unity(order, 257) == smallest
