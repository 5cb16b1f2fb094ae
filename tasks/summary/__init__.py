"""What the terminal, the page and the workbook show of a close, worked out once from its stored rows."""
