"""What is sent to a core: matrices, and the gaps, stalls and resets around them."""
