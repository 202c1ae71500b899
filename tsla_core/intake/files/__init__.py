"""Bytes to a Table: formats, encodings, archives and limits."""
