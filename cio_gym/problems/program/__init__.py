"""Linear and integer programs: read from PuLP, scaled, and solved by HiGHS."""

from cio_gym.problems.program.pulp_model import PulpProblem

__all__ = ["PulpProblem"]
