"""Validating a close: the built-in checks and the team's expectations, and what blocks it."""
