"""`allocate`: one warehouse and one budget among many products."""
