"""A night afterwards: read from what was stored, and written for people or for other software."""
