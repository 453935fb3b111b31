"""Signal and picture arithmetic that knows nothing of infants."""
