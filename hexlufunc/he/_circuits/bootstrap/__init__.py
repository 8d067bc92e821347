"""CKKS bootstrapping: its steps, its keys, and the recipes that size them."""
