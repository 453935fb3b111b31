"""The daemon's SQLite file: the outbox, the checkpoint and the history."""
