"""Graphs of primitives, and all that is worked out from them before a key is made."""
