"""What counts as zero in a solution, and the type of a bound or a coefficient."""

import numpy as np

Values = np.ndarray | float
# A solver's answer within this of a bound counts as on it.
NOISE = 1e-6
