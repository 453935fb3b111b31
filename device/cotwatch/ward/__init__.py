"""The state of many beds, its order and its wording: the same for the terminal and the browser."""
