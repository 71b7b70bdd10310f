"""From Verilog to gates, and the model checkers that work on them. They know no core."""
