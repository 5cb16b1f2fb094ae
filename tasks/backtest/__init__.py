"""Fitting the models at past dates, and scoring them on what followed."""
