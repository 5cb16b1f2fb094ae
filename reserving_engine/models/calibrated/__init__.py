"""The model whose ranges were fitted to past outcomes, and the fitting of its constants."""
