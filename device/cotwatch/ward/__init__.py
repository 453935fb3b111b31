"""The state of many beds, apart from any view of it."""
