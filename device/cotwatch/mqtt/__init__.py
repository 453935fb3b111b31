"""Messages as MQTT topics and payloads, and the ways to a broker."""
