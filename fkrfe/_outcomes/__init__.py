"""What a fit knows besides X, in three parts.

- A `Design` holds the weights, groups and covariates of the rows.
- A `Response` is y as it was given. It has one class for each kind of y.
- A `Target` is the numeric matrix that learners fit, with its losses. A response makes
  its own targets, so a learner never needs to know which kind of y it serves.
"""

from fkrfe._outcomes.design import Covariates, Design
from fkrfe._outcomes.responses import (
    Classes,
    Grades,
    Numbers,
    Outputs,
    Response,
    SingleResponse,
    Survival,
    residual_response,
)
from fkrfe._outcomes.targets import (
    ClassTarget,
    JointTarget,
    SingleTarget,
    Target,
)

__all__ = [
    "ClassTarget",
    "Classes",
    "Covariates",
    "Design",
    "Grades",
    "JointTarget",
    "Numbers",
    "Outputs",
    "Response",
    "SingleResponse",
    "SingleTarget",
    "Survival",
    "Target",
    "residual_response",
]
