"""From extracted data to the checked cells of a close."""
