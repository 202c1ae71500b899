"""Refits, intervals and stability."""
