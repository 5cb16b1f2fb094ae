"""Publishing closes and backtests, and reading them back."""
