"""The scoreboard's checks. Each judges one thing about a run, and can be used alone."""
