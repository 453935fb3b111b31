"""Setting a box up: finding its sensors, checking its parts, and advice on aiming."""
