"""Sources of frames for cotwatch. Usable alone: nothing here imports the monitor."""
