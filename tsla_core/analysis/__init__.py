"""Tuning, tidying, refitting, stability, validation and simulation."""
