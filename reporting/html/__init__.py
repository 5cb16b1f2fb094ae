"""The report's page: its templates, its scripts and the figures that they draw."""
