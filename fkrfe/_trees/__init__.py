"""Grow forests on ranked columns, and score them out of bag."""
