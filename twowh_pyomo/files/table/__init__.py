"""Read a table with one product a row. `reader` puts the steps together."""
