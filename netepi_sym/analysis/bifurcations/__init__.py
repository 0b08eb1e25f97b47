"""Where equilibria appear, meet or lose their stability as parameters change."""
