"""What `import cotwatch` offers. docs/python.md describes it."""
