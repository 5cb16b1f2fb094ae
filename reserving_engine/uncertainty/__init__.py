"""What models share about errors: noise, simulation, ranges, their sums and their scores."""
