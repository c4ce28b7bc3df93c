"""Numbers and their units, as people write them."""
