"""Prefect flows and the command line: the order of the steps, no arithmetic."""

from flows.runtime.environment import configure_libraries

configure_libraries()
