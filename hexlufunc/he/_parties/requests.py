"""From what is to be decrypted to its ciphertexts, and the width of the flood for each."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, floor, log2, prod
from typing import NamedTuple

from hexlufunc.he._frontends.array import EncryptedArray
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._packing.exact import SAFE, noise_to_hide
from hexlufunc.he._packing.replies import is_fit_to_send
from hexlufunc.he._rlwe.flooding import Flooding
from hexlufunc.he._rlwe.noise_model import NoiseModel
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._schemes.scheme import Scheme

_LONGER_RING_BITS = 4  # advice allows for a ring that is some times longer, and so noisier


class Request(NamedTuple):
    """`doubt` is a warning for the party, if the noise is not known."""

    ct: Ciphertext
    width: int
    doubt: str | None = None


def of_program(signature: Signature, y: EncryptedArray | Ciphertext) -> Request:
    width = signature._flood_width(y)
    if not (isinstance(y, EncryptedArray) and y._flooded and y._flooded.is_whole):
        raise ValueError(
            "This array was indexed or moved, but a share opens all that its ciphertexts hold. "
            "Decrypt the whole result, or let the function return only this part."
        )
    return Request(y._packed.value.ct, width)


@dataclass(frozen=True)
class BareSizer:
    """For a group with no program. `noise_bits` is the user's word, and `atol` is for CKKS."""

    scheme: Scheme
    flooding: Flooding
    noise_bits: float | None
    atol: float

    def request(self, y: EncryptedArray | Ciphertext) -> Request:
        if isinstance(y, Ciphertext):
            self.scheme._operands.accept(y, Ciphertext)
            if y.size != 2:
                raise ValueError(f"This ciphertext has size {y.size}. Call relinearize() first.")
            return self._sized(y, self.noise_bits)
        if not is_fit_to_send(packed := y._packed):
            raise ValueError(
                "The ciphertexts of this array hold other values too, such as partial sums, which "
                "the shares would show. Compile the function with parties=, which clears them."
            )
        # Without the work that other steps have done on it, so that all get the same ciphertext.
        value = y._binding.in_use().evaluator.settled(packed.value.with_ct(packed.value.ct))
        followed = noise_to_hide(value)
        return self._sized(value.ct, followed if value.ct.parameters.is_exact else self.noise_bits)

    def _sized(self, ct: Ciphertext, noise: float | None) -> Request:
        p, flooding, count = ct.parameters, self.flooding, ct.parameters.n * prod(ct.shape)
        model, scale = NoiseModel(p, flooding.parties), getattr(self.scheme, "scale", None)
        # A bit less, as `decrypt` warns from half of the modulus on.
        room = model.modulus_bits[ct.level] - model.least_modulus(flooding.summed(0), SAFE) - 1
        if not p.is_exact:
            room = min(room, log2(self.atol * ct.scale) - flooding.slot_peak(0, p.n, count))
        fresh = model.encryption(ct.level) + log2(flooding.parties) / 2
        fresh += max(log2(ct.scale / (scale or ct.scale)), 0)  # it may await its rescale
        width = flooding.width(fresh if noise is None else noise, count)
        if width > room:
            raise ValueError(
                f"This ciphertext lacks {ceil(width - room)} bits of room for the flood that hides "
                f"its noise. {self._cure(ct, width - room)} Or compile a function with parties=, "
                "which chooses the scheme."
            )
        if noise is not None:
            return Request(ct, width)
        return Request(
            ct,
            floor(room),
            "This ciphertext does not record its noise. So its flood takes all the room, and hides "
            f"up to {floor(room) - flooding.gain(count):.1f} bits of noise; a sum of fresh ones "
            f"has {fresh:.1f}. More may show the secret. State yours with Group(..., noise_bits=), "
            "or compile a function with parties=.",
        )

    def _cure(self, ct: Ciphertext, missing: float) -> str:
        p, missing = ct.parameters, missing + _LONGER_RING_BITS
        if not p.is_exact:
            scale = getattr(self.scheme, "scale", None) or ct.scale
            return f"Use CKKS.for_depth() with scale_bits={ceil(log2(scale) + missing)} or more."
        more = ceil(missing / log2(p.plain_modulus * p.n))
        return f"Use {p.scheme}.for_depth() with a depth of {more} more, and keep those levels."
