"""A reader for each format other than plain tables."""
