"""What a view shows apart from breathing: a steady picture, its contrast and its movement."""
