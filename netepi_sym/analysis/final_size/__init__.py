"""How many nodes an outbreak ever reaches.

`outbreak` follows the equations to the end, with `late_rates` to show that time brings no surprise.
`size_relation` derives the implicit relation, and checks it against that number.
"""
