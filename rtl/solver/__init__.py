"""Substitution with the triangle, and the estimate of its error."""
