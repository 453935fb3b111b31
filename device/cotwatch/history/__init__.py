"""What the daemon keeps on disk: the outbox, what must survive a restart, and the history."""
