"""Cores with --bus: parameters, packets and bit-true behaviour of the shell around each."""
