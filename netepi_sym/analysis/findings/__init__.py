"""The results of an analysis, worded for a reader."""
