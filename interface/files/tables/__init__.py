"""Tables: text files, workbooks and Parquet, and how their layout is found."""
