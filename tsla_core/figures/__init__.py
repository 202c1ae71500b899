"""One tree layout with its two renderers, the charts, and the tables and words that go with them."""
