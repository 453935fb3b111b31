"""Checks of the box and its sensors, and advice on aiming them."""
