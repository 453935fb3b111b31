"""Where the messages go. Each output subscribes to the bus of `runtime/bus.py`."""
