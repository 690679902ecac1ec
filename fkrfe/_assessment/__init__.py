"""Repeat a whole selection, to tell how far it can be trusted."""
