"""`mgs-inverse --schedule fast`: two time units a column, on real or complex lanes."""
