"""The map: the whole tree as an icicle, with its factors in colour."""
