"""Reads the sensors, each in a process of its own, and passes their frames on."""
