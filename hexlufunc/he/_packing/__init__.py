"""Layouts of arrays in ciphertexts, and the operations on arrays that are packed so."""
