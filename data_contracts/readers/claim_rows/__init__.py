"""What the rows of a claims file mean: its columns, dates and amounts, as transactions or as loss runs."""
