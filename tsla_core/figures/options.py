"""What a figure for print shows, and at what size."""

from dataclasses import dataclass
from typing import Literal, get_args

from tsla_core.errors import InputError

Content = Literal["both", "map", "rows"]
Size = Literal["183mm", "89mm", "slide"]
Format = Literal["pdf", "svg", "png", "tiff"]
Column = Literal["codes", "patients", "cases", "stable", "estimate", "p"]

COLUMNS: tuple[Column, ...] = get_args(Column)
DPIS = (300, 600)
LONGEST_TITLE = 200


@dataclass(frozen=True)
class FigureOptions:
    """size: two columns of a journal, one column, or a 16:9 slide.
    columns: those beside the rows; one that does not apply is left out.
    dpi: for PNG and TIFF.
    most_factors: the rows show only so many, those with the strongest evidence; None is all.
    """

    content: Content = "both"
    size: Size = "183mm"
    format: Format = "pdf"
    dpi: int = 300
    title: str = ""
    columns: tuple[Column, ...] = COLUMNS
    greyscale: bool = False
    most_factors: int | None = None

    def __post_init__(self) -> None:
        from tsla_core.typed import check_fields  # the flags import this file, and must not load NumPy

        check_fields(self)
        if self.dpi not in DPIS:
            raise InputError(f"The resolution is 300 or 600 dpi, not {self.dpi}.")
        if len(self.title) > LONGEST_TITLE:
            raise InputError(f"A title has at most {LONGEST_TITLE} characters. Put the rest in the caption.")
        if self.most_factors is not None and self.most_factors < 1:
            raise InputError(f"The figure draws at least 1 factor, not {self.most_factors}.")
