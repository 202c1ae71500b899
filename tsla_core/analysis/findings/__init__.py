"""The noise level, the search, and edits by hand."""
