"""Many items under shared resources."""
