"""Prefect flows and the command line: the order of the steps, no arithmetic."""
