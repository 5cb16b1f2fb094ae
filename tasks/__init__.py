"""The work of a close, as plain functions by subject. `steps` makes them Prefect tasks."""
