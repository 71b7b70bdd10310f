"""Turns formulas into MyHDL blocks, Verilog and VHDL. It knows no core."""
