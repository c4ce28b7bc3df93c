"""Price many policies of one block at once, as arrays, for the pricing problem."""
