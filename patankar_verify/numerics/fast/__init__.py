"""The compiled engine. Only `choice` and `loading` may be imported without Numba."""
