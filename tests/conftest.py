"""One thread for each test worker."""

import os

# The workers fill the cores already, and BLAS threads that wait for a core spin.
# NumPy reads this when it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
