import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in parallel processes, where more threads would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
