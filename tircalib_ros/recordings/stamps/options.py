"""The user's options for the frames' timestamps."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple


class StampOptions(NamedTuple):
    rate_hz: float | None = None  # --rate
    table: Path | None = None  # --stamps
    column: str | None = None  # --stamp-column: a heading, or a 1-based column number
    unit: str | None = None  # --stamp-unit

    @property
    def requires_table(self) -> bool:
        return any((self.table, self.column, self.unit))
