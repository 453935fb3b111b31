"""The patient's state, from all sensors' evidence: pauses, periodic breathing, and an empty bed."""
