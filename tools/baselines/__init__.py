"""Published methods, written from their descriptions, to measure cotwatch against."""
