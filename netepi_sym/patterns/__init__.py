"""Small graphs with states on their nodes, and what a rule does to them."""
