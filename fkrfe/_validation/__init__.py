"""Check all that a fit is given, and make columns and a response of it."""

from fkrfe._validation.training import Training, read_training

__all__ = ["Training", "read_training"]
