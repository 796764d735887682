"""Tables as people save them: CSV files, workbooks and DataFrames. It knows nothing of models."""
