"""The TSLA model: expansion, solver, prediction and the pattern."""
