"""Scores cotwatch against known truth. Run it with tools/evaluate."""
