"""Folds, tuning, rivals and held-out performance."""
