"""Cameras on USB: webcams, and Leptons on PureThermal boards."""
