"""Reserves that weigh an origin's own claims against a prior, and their errors (Neuhaus 2016)."""
