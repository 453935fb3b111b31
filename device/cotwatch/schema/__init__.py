"""The types that pass between the core and the rest: inputs, messages and settings."""
