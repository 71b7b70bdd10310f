"""The model of `mvdr`: an unconstrained triangle for each frequency bin, from which many beams are solved."""
