"""Names for the types of arrays."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.uint32]
Offsets = NDArray[np.intp]
