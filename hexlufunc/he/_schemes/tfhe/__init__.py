"""TFHE: look-up tables and gates on encrypted integers, on the operators of `hx.lwe`."""
