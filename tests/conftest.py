import gc
import os
import signal
import tempfile

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in parallel processes, where more threads would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# SymPy and Numba make millions of small objects, which the collector would scan again and again.
gc.set_threshold(200_000, 20, 20)
# A run that is started in the background ignores Ctrl-C, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    """One empty cache for the whole run, which parallel workers inherit."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="netepi-cache-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["NETEPI_CACHE_DIR"] = folder.name
