"""Score the columns one by one, and keep the best."""
