"""What the public functions share: taking a caller's core and data, and giving a report."""
