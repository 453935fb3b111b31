"""The box at work: a process for each sensor, one alarm loop, and its ties to systemd."""
