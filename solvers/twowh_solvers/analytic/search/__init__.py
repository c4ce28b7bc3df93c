"""The optimum of any item, with a bound: docs/proofs.md has the argument."""
