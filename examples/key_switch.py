"""Switch an RLWE ciphertext to another secret, with one digit per limb and a special prime P."""

import math

import numpy as np

import hexlufunc as hx

N, LIMBS, T = 8192, 3, 65537
moduli = hx.ntt_primes(N, [50] * LIMBS + [60])
q, special = moduli[:-1], int(moduli[-1])
wide = hx.Ring(N, moduli)  # keys live modulo Q P
ring = wide[:LIMBS]  # ciphertexts modulo Q

# Everything but the message is held transformed.
old, new = wide.ntt_forward(wide.ternary((2,)))

# A ciphertext under the old secret: c0 + c1 old = (Q // T) message + noise.
message = np.random.default_rng().integers(0, T, N)
scaled = ring.fma(ring.from_ints(message), math.prod(q.tolist()) // T, ring.gaussian(()))
c1 = ring.uniform(())
c0 = ring.sub(ring.ntt_forward(scaled), ring.mul(c1, old[:LIMBS]))

# Row i of the key hides P old in limb i, and 0 in the other limbs, under the new secret.
gadget = special * np.eye(LIMBS, LIMBS + 1, dtype=np.uint64)[..., None]
masks = wide.uniform((LIMBS,))
hidden = hx.fmamod(old, gadget, wide.ntt_forward(wide.gaussian((LIMBS,))), moduli[:, None])
key = np.stack([wide.sub(hidden, wide.mul(masks, new)), masks])  # (2, digit, limb, N)

# The switch: transform each limb of c1 under every modulus, sum over the digits, divide by P.
digits = hx.ntt_forward(ring.ntt_inverse(c1)[:, None], moduli)  # (digit, limb, N)
total = hx.dotmod(digits, key, moduli[:, None], axis=-3)  # (2, limb, N)
d0, d1 = hx.rns.rescale(total, moduli, ntt=True)
d0 = ring.add(d0, c0)

phase = ring.ntt_inverse(ring.fma(d1, new[:LIMBS], d0))
assert np.array_equal(hx.rns.scale_round(phase, q, T), message)
noise = np.abs(hx.rns.to_float(ring.sub(phase, scaled), q)).max()
print(f"The new secret decrypts all {N} values; the switch added noise of at most {noise:.0f}.")
