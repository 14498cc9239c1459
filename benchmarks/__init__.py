"""Speed and memory, as ratios to a peer or a baseline measured in the same run."""

import app  # noqa: F401 (before NumPy, as in the service)
