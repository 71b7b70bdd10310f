"""`qrhdl waves check`, which holds a dump from any bench to the model and to the stream rules."""
