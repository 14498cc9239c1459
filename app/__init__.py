"""Surefoot: routing and traffic assignment under uncertainty."""

import os

# Our matrices are small, and waking BLAS's threads takes longer than solving them. Workers fork, too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
