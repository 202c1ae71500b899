"""Code systems and custom hierarchies."""
