"""Named problems from the literature, and the form in which to give your own.

`PROBLEMS` maps each name to its `Problem`:

>>> PROBLEMS["hires"].system.size
9
"""

from patankar_verify.problems.library import PROBLEMS, get_problem
from patankar_verify.problems.problem import Problem

__all__ = ["PROBLEMS", "Problem", "get_problem"]
