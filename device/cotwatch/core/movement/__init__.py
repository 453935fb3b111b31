"""The infant's smaller movements, as events. No alarm depends on them."""
