"""Generated code, loaded and run: by NumPy, by Numba, or at many parameter points at once."""
