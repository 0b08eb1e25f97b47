"""Work on a closure itself: checking it, solving or fitting its coefficients, and deriving one."""
