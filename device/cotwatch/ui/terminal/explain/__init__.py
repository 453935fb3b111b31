"""Why the monitor decided as it did: its trace, gathered and put into words."""
