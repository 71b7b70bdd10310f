"""The schedules of the folded cores, from which their latencies follow."""
