"""numpy's operations on encrypted arrays, and the context that holds their keys."""
