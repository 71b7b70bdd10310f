"""The circuit of `mvdr`. A job goes from `inlet` through `gain` and `array` to `solver`, and then to `former`."""
