"""The ward in a browser: a server that is one more consumer of the broker, and its page."""
