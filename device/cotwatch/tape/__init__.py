"""A run as an MCAP file: all that the monitor was told, and all that it said."""
