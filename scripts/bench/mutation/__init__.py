"""Mutation testing: planted faults, which the regression catches, or which are proved to change nothing."""
