"""What is fitted to a set of columns, and how it ranks them."""
