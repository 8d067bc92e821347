"""The proof that no kernel overflows or rounds wrongly. docs/bounds.md explains it."""
