"""Alarms: one table of what each means, and the state that follows from it."""
