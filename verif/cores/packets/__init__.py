"""How the regression exercises and judges the shells of --bus 32, 64 and 128."""
