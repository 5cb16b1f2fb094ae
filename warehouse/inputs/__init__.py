"""Storing loaded files, and reading from them what a close needs."""
