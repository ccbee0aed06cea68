"""The vocabulary that client, server and workers share. Internal: import `quasipath`."""

import os
import sys

# Apple's BLAS may round differently on more threads, and reads this once, as NumPy loads it. Every
# part of Quasipath imports this package before NumPy.
if sys.platform == "darwin":
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
