"""Release 0.1.0 made `out` and its tables with `cio bench suite.toml --out out; cio report out`.

The folder knows this agent by the bytes of this file, so it must not be edited.
"""

import numpy as np

import cio_gym


class Steady(cio_gym.Agent):
    def act(self, observation):
        return -np.ones(self.task.dim)
