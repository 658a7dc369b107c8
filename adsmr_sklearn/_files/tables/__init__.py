"""Text, workbooks and Parquet as tables of cells."""
