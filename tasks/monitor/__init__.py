"""Verdicts and alerts on runs of same-sign CDRs."""
