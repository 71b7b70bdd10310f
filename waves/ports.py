"""The names of a core's ports, as dumps are searched for them."""

CLOCK = "clk"
RESET = "rst"
# Their names in a core with a bus. That reset is active low.
BUS_CLOCK = "aclk"
BUS_RESET = "aresetn"
CLOCKS = (CLOCK, BUS_CLOCK)
RESETS = (RESET, BUS_RESET)
SOURCE = "s_axis"
SINK = "m_axis"
PAYLOAD = ("tlast", "tuser", "tdata")
STREAM_PORTS = tuple(f"{stream}_{member}" for stream in (SOURCE, SINK) for member in ("tvalid", "tready", *PAYLOAD))
PORTS = (*CLOCKS, *RESETS, *STREAM_PORTS)
HANDSHAKES = tuple(port for port in PORTS if port.endswith(("tvalid", "tready")))
