"""What a view shows apart from breathing: a steady picture, its noise, movement, hands and warmth."""
