"""All that speaks MQTT or knows a topic's name."""
