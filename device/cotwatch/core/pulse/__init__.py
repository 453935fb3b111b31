"""The heart rate, from the colour of bare skin."""
