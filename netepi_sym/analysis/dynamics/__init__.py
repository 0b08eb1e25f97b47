"""First integrals, solutions in time, and fast and slow time scales."""
