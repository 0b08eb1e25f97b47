"""Helpers whose source is copied into generated Python modules. They use only NumPy and SciPy."""
