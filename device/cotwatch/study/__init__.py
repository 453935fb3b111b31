"""Scores runs against bedside monitors, one at a time or pooled over infants."""
