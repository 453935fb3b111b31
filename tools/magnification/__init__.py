"""Eulerian magnification, for people to look at. It is never in the measuring path."""
