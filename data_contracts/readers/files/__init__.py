"""From a CSV, Excel or Parquet file to cells under headings."""
