"""A table for people, which the terminal and the report both show."""

import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from unitgraph.core.words import printable

UNLIMITED = 100_000  # columns of text, so that no table is cut to fit a terminal


@dataclass(frozen=True)
class Table:
    """Cells that are already text. The first `labels` columns are words, and the rest numbers.

    A heading may have several lines. A report sets the rows at the places in `strong` in bold.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    caption: str = ""
    strong: Collection[int] = ()

    @classmethod
    def of(cls, columns: Mapping[str, Iterable[str] | None], labels: int = 1, caption: str = "") -> Self:
        """From each heading's cells. A column that is None is left out."""
        kept = {heading: cells for heading, cells in columns.items() if cells is not None}
        return cls(list(kept), list(zip(*kept.values(), strict=True)), labels, caption)

    def __str__(self) -> str:
        from rich import box, console, table

        # A rule of hyphens under the headings, which every console can show.
        laid_out = table.Table(box=box.Box(str(box.SIMPLE_HEAD).replace("─", "-")), show_edge=False, padding=0)
        for place, heading in enumerate(self.headings):
            laid_out.add_column(heading, justify="left" if place < self.labels else "right")
        for row in self.rows:
            laid_out.add_row(*map(printable, row))
        written = io.StringIO()
        console.Console(
            file=written, width=UNLIMITED, color_system=None, force_jupyter=False, markup=False, emoji=False
        ).print(laid_out)
        lines = [line.rstrip() for line in written.getvalue().splitlines()]
        return "\n".join([self.caption, *lines] if self.caption else lines)
