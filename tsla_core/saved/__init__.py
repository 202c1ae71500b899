"""Saved analyses, and their use on new patients."""
