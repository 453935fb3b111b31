"""The patient's state, from all sensors' evidence: pauses, periodic breathing, and whether the bed is empty."""
