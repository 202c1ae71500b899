"""One tree layout, its renderers, and the other exports."""
