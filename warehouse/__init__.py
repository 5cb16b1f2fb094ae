"""The DuckDB warehouse: migrations, loads, reads and the transaction that publishes a close."""
