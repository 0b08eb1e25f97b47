"""What follows from closed equations: laws, thresholds, equilibria and bifurcations."""
