"""What the circuits share: arithmetic, error levels, queues and the output register."""
