"""One thread for each test worker, and fewer pauses for garbage."""

import gc
import os

# The workers fill the cores already, and BLAS threads that wait for a core spin.
# NumPy reads this when it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# SymPy makes many small objects and few cycles, so the usual collections cost a tenth of the time.
gc.set_threshold(100_000, 20, 20)
