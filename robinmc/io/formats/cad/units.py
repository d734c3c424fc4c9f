"""The unit of length that a CAD file states. OpenCASCADE turns every length into millimetres."""

import re

_PREFIXES = {
    "$": 1e3,
    "KILO": 1e6,
    "DECI": 1e2,
    "CENTI": 10.0,
    "MILLI": 1.0,
    "MICRO": 1e-3,
    "NANO": 1e-6,
}
_IGES_UNITS = (
    (1, "IN", 25.4), (1, "INCH", 25.4), (2, "MM", 1.0), (4, "FT", 304.8), (5, "MI", 1609344.0),
    (6, "M", 1e3), (7, "KM", 1e6), (8, "MIL", 0.0254), (9, "UM", 1e-3), (10, "CM", 10.0),
    (11, "UIN", 2.54e-5),
)  # fmt: skip
_HOLLERITH = re.compile(r" *(\d+)H")


def step_unit(text: str) -> float | None:
    """In millimetres; None if the file has several units, or one that is not known."""
    # Comments and strings go, since they may hold anything.
    bare = "".join(re.sub(r"'[^']*'|/\*.*?\*/", "", text, flags=re.DOTALL).upper().split())
    entities = dict(entity.partition("=")[::2] for entity in bare.split(";") if "UNIT" in entity)

    def length(label: str, depth: int = 0) -> float | None:
        entity = entities.get(label, "")
        if found := re.search(r"SI_UNIT\(\.?([$A-Z]+)\.?,\.METRE\.", entity):
            return _PREFIXES.get(found[1])
        if depth > 8:
            return None
        if found := re.search(r"CONVERSION_BASED_UNIT\(,(#\d+)", entity):
            return length(found[1], depth + 1)
        found = re.search(r"_MEASURE\((\d+\.?\d*(?:E[-+]?\d+)?)\),(#\d+)", entity)
        base = length(found[2], depth + 1) if found else None
        return float(found[1]) * base if found and base else None

    contexts = re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", bare)
    labels = {label for context in contexts for label in context.split(",")}
    units = {length(label) for label in labels if "LENGTH_UNIT" in entities.get(label, "")}
    return (units or {1.0}).pop() if len(units) < 2 else None


def iges_unit(text: str) -> float | None:
    """In millimetres, from the 14th and 15th fields of the global section."""
    rest = "".join(line[:72] for line in text.split("\n") if line[72:73] == "G").lstrip()
    comma = rest[2:3] if rest.startswith("1H") else ","
    fields: list[str] = []
    while len(fields) < 15:
        string = _HOLLERITH.match(rest)
        stop = string.end() + int(string[1]) if string else 0
        tail, _, following = rest[stop:].partition(comma or ",")
        fields.append((rest[string.end() : stop] if string else tail).strip().upper())
        rest = following
    flag, name = fields[13] or "1", fields[14]
    sizes = (size for k, word, size in _IGES_UNITS if flag == str(k) or (flag, name) == ("3", word))
    return next(sizes, None)
