"""Panasonic's Grid-EYE (AMG88xx), an 8×8 thermopile array on I²C."""
