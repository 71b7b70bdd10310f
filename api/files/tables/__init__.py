"""CSV, TSV and spaced text."""
