"""An actuary's review of one valuation date: decisions, their effect by the close's own valuation, and saving them."""
