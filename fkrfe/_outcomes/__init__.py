"""The kinds of y. Whatever differs between them is a method of their classes."""

from fkrfe._outcomes.base import Outcome
from fkrfe._outcomes.classes import Classes
from fkrfe._outcomes.grades import Grades
from fkrfe._outcomes.numbers import Numbers

OUTCOMES: dict[str, type[Outcome]] = {kind.task: kind for kind in (Numbers, Classes)}

__all__ = ["OUTCOMES", "Classes", "Grades", "Numbers", "Outcome"]
