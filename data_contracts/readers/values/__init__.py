"""From a cell's text to an amount, a date, a period or a label."""
