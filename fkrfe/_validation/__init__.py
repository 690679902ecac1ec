"""Check y, the weights and the groups, and make an outcome of them."""

from fkrfe._validation.task import resolve_task
from fkrfe._validation.training import Training, read_training

__all__ = ["Training", "read_training", "resolve_task"]
