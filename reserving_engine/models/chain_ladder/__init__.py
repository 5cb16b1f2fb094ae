"""The chain ladder, with its closed-form errors and its bootstraps."""
