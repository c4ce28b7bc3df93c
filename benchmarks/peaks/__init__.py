"""Items with formulas that have several peaks, and a dense search to hold our own search against.

Only `measure` imports the product. The rest states the model again, from docs/formulas.md.
"""
