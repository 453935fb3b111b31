"""From pictures or a waveform to breaths, a rate and pauses."""
