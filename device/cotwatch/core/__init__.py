"""Frames in, messages out: everything that decides. It has no clock, I/O or threads."""
