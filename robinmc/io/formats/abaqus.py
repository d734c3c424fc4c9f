"""Abaqus and CalculiX .inp files. Surfaces, sets of faces and sets of nodes become parts."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robinmc import limits
from robinmc.arrays import Floats, Ints
from robinmc.errors import InputError
from robinmc.geometry.mesh.arguments import as_vertices
from robinmc.geometry.repair.draft import Habit
from robinmc.geometry.simplices.elements import KINDS
from robinmc.geometry.simplices.measures import unit
from robinmc.io.raw import RawMesh
from robinmc.io.scanning import LabelIndex, ends_early, integers, numbers, ragged
from robinmc.io.text import decode

_SOLIDS = {
    width: name for name, kind in KINDS.items() if kind.dim == 3 for width in kind.widths[:2]
}
_SHEETS = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID = re.compile(r"(?:[DAEF]?C|DCC|F|COH)3D(\d+)")
_SHEET = re.compile(r"(?:CPS|CPEG?|D?CAX|[DA]C2D|DCC2D|D?S|STRI|M3D|SFM3D|R3D)(\d)")
_LINE = re.compile(r"(?:[TR][23]D|DC1D)([23])|B[23]([12])")
# The corners of the sides S1, S2, ... of each kind.
_SIDES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}


@dataclass(frozen=True)
class _Card:
    keyword: str
    options: dict[str, str]
    text: str

    def lines(self) -> list[str]:
        return [line for line in self.text.replace(",", " ").split("\n") if line.strip()]

    def labels(self) -> Ints:
        where = f"*{self.keyword.upper()}"
        return integers(numbers(self.text.replace(",", " "), where), where)


class _Sets:
    """Named sets of labels. Abaqus ignores the case of a name."""

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}
        self.members: dict[str, list[Ints]] = defaultdict(list)
        self.internal: set[str] = set()
        self.size = 0

    def add(self, name: str, labels: Ints, internal: bool = False) -> None:
        self.spelling.setdefault(name.lower(), name)
        self.members[name.lower()].append(labels)
        if internal:
            self.internal.add(name.lower())

    def add_card(self, card: _Card) -> None:
        if "generate" in card.options:
            pieces = [self._generated(line) for line in card.lines()]
        elif re.search(r"[A-Za-z_]", card.text):
            pieces = [self.find(word) for word in re.split(r"[,\n]", card.text) if word.strip()]
        else:
            pieces = [card.labels()]
        for labels in pieces:
            self.add(card.options.get(card.keyword, ""), labels, "internal" in card.options)

    def _generated(self, line: str) -> Ints:
        first, last, step = [*integers(numbers(line, "a set"), "a set").tolist(), 1, 1][:3]
        self._grow(max(last - first, 0) // max(step, 1))
        return np.arange(first, last + 1, max(step, 1))

    def _grow(self, count: int) -> None:
        self.size += count
        limits.check_count(self.size, limits.MAX_VERTICES, "members of sets")

    def find(self, word: str) -> Ints:
        """The members of a set, or the one label, which may follow an instance's name and a dot."""
        word = word.strip().strip('"').lower()
        for name in (word, word.rpartition(".")[2]):
            if name in self.members:
                self._grow(sum(map(len, self.members[name])))
                return np.concatenate(self.members[name])
            if name.isascii() and name.isdigit() and len(name) < 18:
                return np.array([int(name)])
        raise InputError(f"the file refers to the set {word[:60]!r}, which it does not define")

    def public(self) -> Iterator[tuple[str, Ints]]:
        for key, pieces in self.members.items():
            if key and key not in self.internal:
                yield self.spelling[key], np.concatenate(pieces)


def read(data: bytes) -> RawMesh:
    cards: dict[str, list[_Card]] = defaultdict(list)
    for card in _cards(decode(data)):
        cards[card.keyword].append(card)
    _refuse_unsupported(cards)
    raw = RawMesh([Habit.WINDING])
    node_sets, element_sets = _Sets(), _Sets()
    nodes = _read_nodes(raw, cards["node"], node_sets)
    elements = _read_elements(raw, cards["element"], nodes, element_sets)
    for card in cards["instance"]:
        raw.points = _placed(as_vertices(raw.points), card)
    for card in cards["nset"]:
        node_sets.add_card(card)
    for card in cards["elset"]:
        element_sets.add_card(card)
    for name, labels in element_sets.public():
        raw.groups[name].append(elements.find(labels))
    for card in cards["surface"]:
        if card.options.get("type", "element").lower() == "element":
            _add_surface(raw, card, element_sets, elements)
    raw.point_groups = {name: nodes.find(labels) for name, labels in node_sets.public()}
    return raw


def _cards(text: str) -> Iterator[_Card]:
    for chunk in re.split(r"\n[ \t]*\*", re.sub(r"\n[ \t]*\*\*[^\n]*", "", "\n" + text))[1:]:
        head, _, body = chunk.partition("\n")
        while head.rstrip().endswith(",") and body.lstrip()[:1].isalpha() and "=" in body[:40]:
            more, _, body = body.partition("\n")
            head += more
        keyword, *settings = head.split(",")
        pairs = (setting.partition("=") for setting in settings)
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield _Card(keyword.strip().lower(), options, body)


def _refuse_unsupported(cards: dict[str, list[_Card]]) -> None:
    if len(cards["part"]) > 1 or len(cards["instance"]) > 1:
        raise InputError(
            "assemblies of several parts are not supported: write the file with 'Do not use parts"
            " and assemblies in input files'"
        )
    for keyword in ("include", "system", "ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy"):
        if any(card.text.strip() or card.options for card in cards[keyword]):
            raise InputError(f"*{keyword.upper()} is not supported: list all nodes and elements")
    if not cards["node"]:
        raise InputError("this is not an Abaqus mesh: it has no *NODE")
    if any(card.options.get("system", "r").lower() != "r" for card in cards["node"]):
        raise InputError("only Cartesian coordinates are supported in *NODE")


def _read_nodes(raw: RawMesh, cards: list[_Card], sets: _Sets) -> LabelIndex:
    labels, points = [], []
    for card in cards:
        # A coordinate that is left out is zero.
        filled = _Card("node", {}, re.sub(r",[ \t]*(?=,)", ",0", card.text))
        values, starts, widths = ragged(filled.lines(), "*NODE")
        columns = np.arange(1, 4)
        given = values[np.minimum(starts[:, None] + columns, len(values) - 1)]
        points.append(np.where(columns < widths[:, None], given, 0.0))
        labels.append(integers(values[starts], "*NODE"))
        sets.add(card.options.get("nset", ""), labels[-1])
    raw.points = np.concatenate(points)
    return LabelIndex(np.concatenate(labels))


def _read_elements(raw: RawMesh, cards: list[_Card], nodes: LabelIndex, sets: _Sets) -> LabelIndex:
    labels: list[Ints] = [np.empty(0, dtype=np.int64)]
    for card in cards:
        kind, width = _element_type(card.options.get("type", "").upper())
        values = card.labels()
        if len(values) % (1 + width):
            raise ends_early("*ELEMENT")
        rows = values.reshape(-1, 1 + width)
        # A line's middle node is listed between its ends.
        raw.add(
            kind, nodes.find(rows[:, [1, 3, 2]] if (kind, width) == ("line", 3) else rows[:, 1:])
        )
        labels.append(rows[:, 0])
        sets.add(card.options.get("elset", ""), rows[:, 0])
    return LabelIndex(np.concatenate(labels), "element")


def _element_type(name: str) -> tuple[str, int]:
    for pattern, kinds in ((_SOLID, _SOLIDS), (_SHEET, _SHEETS)):
        if (found := pattern.match(name[:20])) and int(found[1]) in kinds:
            return kinds[int(found[1])], int(found[1])
    if found := _LINE.match(name):
        return "line", int(found[1] or int(found[2]) + 1)
    raise InputError(f"elements of type {name[:20]!r} are not supported")


def _placed(points: Floats, instance: _Card) -> Floats:
    """An instance is its part, shifted and then turned about the line through two points."""
    values = numbers(instance.text.replace(",", " "), "*INSTANCE")
    if len(values) not in (0, 3, 10) or not (np.abs(values) < limits.MAX_COORDINATE).all():
        raise InputError("the file is damaged in *INSTANCE")
    if len(values) < 10:
        return points + (values if len(values) else 0.0)
    axis, angle = unit(values[6:9] - values[3:6]), np.radians(values[9])
    arms = points + values[:3] - values[3:6]
    along = (arms @ axis)[:, None] * axis
    return (
        values[3:6] + along + np.cos(angle) * (arms - along) + np.sin(angle) * np.cross(axis, arms)
    )


def _add_surface(raw: RawMesh, card: _Card, sets: _Sets, elements: LabelIndex) -> None:
    """Each line names elements and one of their sides. With no side, all free ones are meant."""
    by_side = defaultdict(list)
    for line in filter(str.strip, card.text.split("\n")):
        members, _, side = line.partition(",")
        by_side[side.strip(" ,\t").upper()].append(elements.find(sets.find(members)))
    name, blocks = card.options.get("name", "surface"), list(raw.blocks)
    for side, pieces in by_side.items():
        ids = np.concatenate(pieces)
        raw.groups[name].append(ids)  # Of a shell, or of another face, the element itself is meant.
        for block in blocks:
            corners = block.corners[np.isin(block.ids, ids)]
            for rank, spelled in enumerate(_SIDES.get(block.kind, "").split(), start=1):
                if side in ("", f"S{rank}"):
                    kind = "line" if len(spelled) == 2 else "polygon"
                    raw.groups[name].append(raw.add(kind, corners[:, list(map(int, spelled))]))
