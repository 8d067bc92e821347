"""Groups on toy rings, and the measured noise of their keys and shares beside the model's.

usage: python tests/support/he_parties.py
"""

import warnings
from functools import reduce
from math import log2
from types import SimpleNamespace

import numpy as np

import hexlufunc as hx
from hexlufunc.he._rlwe.noise_model import NoiseModel

T = 65537


def toy_scheme(name, n=64):
    if name == "CKKS":
        return hx.he.CKKS.for_depth(1, 70, n=n, insecure=True)
    return getattr(hx.he, name).for_depth(4, T, n=n, insecure=True)


def joined(source, count, threshold=None, seed=0, **options):
    """A group that has been through all its rounds."""
    group = hx.he.Group(source, count, threshold, seed=seed, **options)
    parties = [hx.he.Party(group, k, seed=seed) for k in range(count)]
    first = [party.key_share() for party in parties]
    second = [party.relin_share(first) for party in parties]
    dealt = [party.deal() for party in parties] if threshold else []
    for party in parties if threshold else []:
        party.accept([pieces[party.number] for pieces in dealt])

    def decrypt(y, present=None):
        chosen = [parties[k] for k in present or range(count)]
        return group.decrypt(y, [party.decryption_share(y, present) for party in chosen])

    ring = group.scheme.ring
    secret = hx.he.SecretKey(
        reduce(ring.add, (x._secret() for x in parties)), group.scheme.parameters
    )
    ctx = group.context(first, second)
    return SimpleNamespace(**locals())


def coefficients(ring, data, ntt=True):
    return hx.rns.to_float(ring.ntt_inverse(data) if ntt else data, ring.moduli)


def bits_of(values):
    return log2(np.sqrt(np.mean(np.square(values))))


def phase(scheme, data, secret):
    """Of transformed pairs, whose limbs are the first of the scheme's."""
    ring = scheme.ring[: data.shape[-2]]
    return ring, ring.fma(data[..., 1, :, :], secret.data[: len(ring)], data[..., 0, :, :])


def excesses(name, count, n=512):
    """For each kind of noise, the measured bits less the model's."""
    scheme = toy_scheme(name, n)
    g, p = joined(scheme, count, steps=[1], noise_bits=12), scheme.parameters
    model, t, ring = NoiseModel(p, count), p.noise_multiple or 1, scheme.ring
    public, relin, rotations = g.group.keys(g.first, g.second)

    def of_key(data):
        """In the last special prime a key holds no message."""
        last = ring[-1:]
        noise = last.fma(data[..., 1, -1:, :], g.secret.data[-1:], data[..., 0, -1:, :])
        return bits_of(coefficients(last, last.mul(noise, pow(t, -1, last.modulus))))

    def of(ct):
        data = ct.data if p.is_transformed else ring[: ct.level + 1].ntt_forward(ct.data)
        return bits_of(coefficients(*phase(scheme, data, g.secret)) / t)

    zeros = scheme.encrypt(scheme.encode(np.zeros((8, 1), int)), public, seed=1)
    uniform = ring[: zeros.level + 1].uniform(8, seed=2)
    alone = np.stack([0 * uniform, 0 * uniform, uniform], axis=1)  # its phase is uniform * s**2
    switched = scheme.relinearize(hx.he.Ciphertext(alone, p, zeros.scale), relin)
    low, s = ring[: zeros.level + 1], g.secret.data[: zeros.level + 1]
    square = low.mul(low.mul(s, s), uniform if p.is_transformed else low.ntt_forward(uniform))
    first = switched.data[:, 0]
    low.sub(first, square if p.is_transformed else low.ntt_inverse(square), out=first)

    width = g.group._request(zeros).width
    shares = [party.decryption_share(zeros).parts[0] for party in g.parties]
    opened = hx.he._rlwe.flooding.unlocked(scheme._rlwe, zeros, shares)
    dropped = sum(model.prime_bits[opened.level + 1 : zeros.level + 1])
    fresh = model.public_encryption(zeros.level)
    return {
        "public key": of_key(public.data) - model.key,
        "rotation key": of_key(rotations.data[0]) - model.key,
        "key for products": of_key(relin.data) - model.relin_key,
        "encryption": of(zeros) - fresh,
        "rotation": of(scheme.rotate(zeros, 1, rotations))
        - hx.he._rlwe.noise.total(fresh, model.key_switch(zeros.level)),
        "relinearisation": of(switched) - model.key_switch(zeros.level, key=model.relin_key),
        "sum of the shares": of(opened) + dropped - g.group._sizer.flooding.summed(width),
    }


if __name__ == "__main__":
    warnings.simplefilter("error")
    counts = 2, 5, 20, 50
    found = {k: [excesses(name, k, 4096) for name in ("CKKS", "BFV", "BGV")] for k in counts}
    print("| noise |", " | ".join(f"{k} parties" for k in counts), "|")
    for kind in found[2][0]:
        worst = (max((x[kind] for x in found[k]), key=abs) for k in counts)
        print(f"| {kind} |", " | ".join(f"{x:+.2f}" for x in worst), "|")
