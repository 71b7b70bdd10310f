"""Proofs of the handshakes, on the exported Verilog, for all data and all stalls. Multipliers give any value."""
