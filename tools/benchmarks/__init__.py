"""Speed and memory, which no test times."""
