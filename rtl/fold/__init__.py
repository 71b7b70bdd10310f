"""The folded cores: a few shared cells work through a triangle that is kept in RAM."""
