"""Uncertainty shared by the models: cell noise, simulation, ranges, aggregation of errors and forecast scores."""
