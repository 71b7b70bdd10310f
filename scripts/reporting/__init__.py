"""The summaries and pictures that commands give."""
