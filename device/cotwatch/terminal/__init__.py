"""What people see. Everything here reads published payloads, as any other consumer would."""
