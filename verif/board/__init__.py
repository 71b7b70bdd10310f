"""`qrhdl.Scoreboard`, which checks the beats that a user's own bench reports."""
