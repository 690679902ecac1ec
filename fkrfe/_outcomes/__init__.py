"""The kinds of y. Whatever differs between them is a method of their classes."""

from fkrfe._outcomes.base import Outcome
from fkrfe._outcomes.classes import Classes
from fkrfe._outcomes.grades import Grades
from fkrfe._outcomes.numbers import Numbers
from fkrfe._outcomes.outputs import Outputs
from fkrfe._outcomes.single import Single
from fkrfe._outcomes.survival import Survival

OUTCOMES: dict[str, type[Single]] = {kind.task: kind for kind in (Numbers, Classes)}

__all__ = [
    "OUTCOMES",
    "Classes",
    "Grades",
    "Numbers",
    "Outcome",
    "Outputs",
    "Single",
    "Survival",
]
