"""Linear and integer programs: read from PuLP or a file, scaled, and solved by HiGHS."""

from cio_gym.problems.program.files import read_model
from cio_gym.problems.program.pulp_model import PulpProblem

__all__ = ["PulpProblem", "read_model"]
