"""Reserving mathematics on numpy and scipy. Only the names in `__all__` are public."""

from reserving_engine.estimate import Estimate
from reserving_engine.models.cross_classified.rating_table import RatingTable, fit_rating_table
from reserving_engine.options import OptionError
from reserving_engine.registry import fit
from reserving_engine.stack import Stack

__all__ = ["Estimate", "OptionError", "RatingTable", "Stack", "fit", "fit_rating_table"]
