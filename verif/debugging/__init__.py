"""From a failed check to its cause: shrinking, replay files, and the first wrong signal."""
