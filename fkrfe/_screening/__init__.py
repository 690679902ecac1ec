"""Slice the response, score the columns and keep the best."""
