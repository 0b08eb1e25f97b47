"""What the usual names of columns mean."""

import re
from collections.abc import Sequence

_THING = (
    "node|vertex|id|name|label|user|person|individual|ind|actor|agent|character|author|animal|student|"
    "participant|patient|protein|gene|member|player|host|site|city|airport|station|farm"
)
_ANY = f"({_THING})*"
_ENDS = [
    (f"{_ANY}(source|src|from|start|origin|ego|sender|infector){_ANY}",
     f"{_ANY}(target|tgt|trg|dst|dest|destination|to|end|alter|receiver|recipient|infectee){_ANY}"),
    *((f"({_THING})+{one}(id)?", f"({_THING})+{two}(id)?") for one, two in ("12", "ab", "ij", "uv", "xy")),
    ("i", "j"),
    ("u", "v"),
    ("tail", "head"),
    ("row", "col|column"),
]  # fmt: skip
_MEANINGS = {
    "weight": "weights?|w|wt|value|strength|count|n|freq|frequency|duration|ties?|edgeweight",
    "time": "t|ts|time|timestamp|unixts|date|datetime|day|hour|week|month|year|step|onset|terminus|"
    "(start|end|begin|stop)(time|date)?|(time|date|t)(start|end|begin|stop)",
    "row name": "|id|index|row|rowid|rownames?|unnamed0|edgeid|key",
    "direction": "type|direction|edgetype",
    "degree": "k|deg|degrees?",
    "amount": "nk|pk|p|n|counts?|freq|frequency|prob|probability|fraction|share|proportion|percent|"
    "(n|num|number|numberof)?nodes|number",
    "node": f"({_THING})*|x|index",
    "placeholder": "(v|x|col|column|var|field)[0-9]+",
    "word": f"(({_THING})|contact|friend|partner|neighbou?r|nurse|doctor|case|parent|child|"
    "follower|degree|count|share)+s?",
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name[:60].lower())


def means(name: str, meaning: str) -> bool:
    """Whether a column's name is a usual one for a weight, a time, a row name, and so on."""
    return re.fullmatch(_MEANINGS[meaning], _plain(name)) is not None


def ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they hold an edge's ends, such as source and target."""
    names = [_plain(name) for name in header[:100]]
    found = []
    for patterns in _ENDS:
        first, second = ([i for i, name in enumerate(names) if re.fullmatch(x, name)] for x in patterns)
        # Start and end are times if anything else can be the nodes.
        pairs = [(i, j) for i in first for j in second]
        found += sorted(pairs, key=lambda pair: sum(means(header[i], "time") for i in pair))[:1]
    found.sort(key=lambda pair: means(header[pair[0]], "time"))
    if found and means(header[found[0][0]], "time") and len(header) > 3:
        return None
    return found[0] if found else None
