"""Mistakes in reserving.toml, each with its line and what to type instead. Nothing is guessed at: it is refused."""

from data_contracts.settings.mistakes.syntax import parse_toml
from data_contracts.settings.mistakes.values import describe_problem

__all__ = ["describe_problem", "parse_toml"]
