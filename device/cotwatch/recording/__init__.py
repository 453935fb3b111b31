"""Our own MCAP files: every input of the monitor, and every message that it gave."""
