"""Read a sales history. `reader` puts the steps together."""
