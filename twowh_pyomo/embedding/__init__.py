"""The item as a part of a larger model."""
