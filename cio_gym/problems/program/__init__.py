"""Linear and integer programs: read from PuLP or a file, solved by HiGHS, and checked."""

from cio_gym.problems.program.files import read_model
from cio_gym.problems.program.pulp_model import PulpProblem

__all__ = ["PulpProblem", "read_model"]
