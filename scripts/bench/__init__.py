"""Benchmarks. Each is a function that measures something, and gives its tables and pictures to a `Pages`."""
