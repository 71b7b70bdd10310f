"""The shells that --bus puts around a core."""
