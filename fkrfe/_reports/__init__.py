"""What a fitted selector can tell about its columns."""
