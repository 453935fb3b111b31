"""Drives the monitor: one loop, fed by live sensors or by files, and a bus to the outputs."""
