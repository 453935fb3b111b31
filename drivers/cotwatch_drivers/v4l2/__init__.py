"""Linux's interface to cameras, Video4Linux2: a device's modes, controls and frames."""
