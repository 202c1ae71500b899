"""The sizes beyond which input is refused. That of an upload is in .streamlit/config.toml."""

FILE_BYTES = 4 * 1024**3  # on disk, unpacked, and for Parquet decoded
COLUMNS = 50_000
TABLE_CELLS = 2_000_000_000
SHEET_CELLS = 100_000_000  # calamine's own limit
TREE_DEPTH = 30
COVARIATE_LEVELS = 100
COVARIATE_TERMS = 300
ANALYSIS_BYTES = 200 * 1024**2
