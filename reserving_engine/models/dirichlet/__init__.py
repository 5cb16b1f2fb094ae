"""The Dirichlet model (Paulsen 2016, Problem 1.1)."""
