"""Tree-guided feature selection and logic aggregation (TSLA) for diagnosis codes."""

__version__ = "1.0.0"
