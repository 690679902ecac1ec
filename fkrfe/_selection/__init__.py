"""Stages of screening and elimination, and the rules that choose a set."""
