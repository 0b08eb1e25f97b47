"""How many nodes an outbreak ever reaches."""
