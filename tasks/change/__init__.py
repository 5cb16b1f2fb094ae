"""The analysis of change and the claims development result (CDR)."""
