"""Columns of results as text, as HTML for a notebook, and as a pandas DataFrame."""

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_ROWS_SHOWN = 20


class Tabular(ABC):
    """A result that is a table. A dataclass that inherits this needs `repr=False`."""

    @abstractmethod
    def _columns(self) -> Mapping[str, ArrayLike]:
        """Columns of equal length, as in its .csv file."""

    def _shown(self, rows: slice) -> Mapping[str, ArrayLike]:
        """Some rows of the table, as they are printed."""
        return {name: np.asarray(column)[rows] for name, column in self._columns().items()}

    def _summary(self) -> tuple[Mapping[str, ArrayLike], str] | None:
        """A table to print in its place, if its rows say little one by one, and a last line."""
        return None

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`."""
        return to_pandas(self._columns())

    def __repr__(self) -> str:
        table, rest = self._cells()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join(["  ".join(map(str.rjust, line, widths)) for line in table] + rest)

    def _repr_html_(self) -> str:
        (names, *lines), rest = self._cells()
        head, body = _html_row(names, "th"), "".join(_html_row(line, "td") for line in lines)
        notes = "".join(f"<p>{note}</p>" for note in rest)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}"

    def _cells(self) -> tuple[list[list[str]], list[str]]:
        """The heading and the first rows, and a line on the rest if there is any."""
        if summary := self._summary():
            columns, notes = summary[0], [summary[1]]
            shown: Mapping[str, ArrayLike] = {
                name: np.asarray(column)[:_ROWS_SHOWN] for name, column in columns.items()
            }
        else:
            columns, notes, shown = self._columns(), [], self._shown(slice(_ROWS_SHOWN))
        texts = [[_show(name, v) for v in np.asarray(shown[name]).tolist()] for name in shown]
        hidden = np.size(next(iter(columns.values()))) - _ROWS_SHOWN
        table = [list(shown), *map(list, zip(*texts, strict=True))]
        return table, [f"... and {hidden} more"] * (hidden > 0) + notes


def to_pandas(columns: Mapping[str, ArrayLike]) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas") from None
    return pandas.DataFrame({name: np.asarray(column) for name, column in columns.items()})


def _show(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.2g}" if name.endswith(("stderr", "error")) else f"{value:.7g}"


def _html_row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
