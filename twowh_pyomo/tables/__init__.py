"""Many items at once, as DataFrames."""
