"""For each kind of job: its properties that a user can constrain, and how it reads as arrays."""
