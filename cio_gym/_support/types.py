"""Type aliases shared by every layer."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
"""An array of float64."""
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Observation: TypeAlias = dict[str, Array]
"""An observation's arrays, by name."""
