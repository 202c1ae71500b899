"""A paper's tables for Word and for Excel."""

import io
import re
from collections.abc import Sequence
from typing import Any

from tsla_core.exports.manuscript import Cells, Tabular
from tsla_core.exports.markup import printable, xml_text
from tsla_core.exports.sheets import fitting

_PAGE, _MARGIN = (16838, 11906), 1134  # A4 on its side, and 2 cm, in twentieths of a point
_COUNT = re.compile(r"[\d,]+")
_RULE = '<w:{} w:val="single" w:sz="6" w:color="000000"/>'


def word(tables: Sequence[Tabular]) -> bytes:
    """Each table has its own page, three rules, and a header that repeats."""
    from docx import Document
    from docx.enum.section import WD_ORIENT
    from docx.oxml import parse_xml
    from docx.shared import Pt, Twips

    document = Document()
    document.core_properties.author = document.core_properties.comments = ""
    section, normal = document.sections[0], document.styles["Normal"]
    section.orientation, section.page_width, section.page_height = WD_ORIENT.LANDSCAPE, *map(Twips, _PAGE)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Twips(_MARGIN)
    normal.font.name, normal.font.size = "Arial", Pt(9)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(2)
    for number, table in enumerate(tables):
        title = document.add_paragraph()
        title.add_run(printable(table.title)).bold = True
        title.paragraph_format.keep_with_next, title.paragraph_format.page_break_before = True, number > 0
        # As XML, since python-docx takes time in the square of the rows to fill a table cell by cell.
        title._p.addnext(parse_xml(_table_xml(table)))
        document.add_paragraph().add_run(printable(table.notes)).font.size = Pt(8)
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()


def _table_xml(table: Tabular) -> str:
    unit = min((_PAGE[0] - 2 * _MARGIN) / sum(table.widths), 120)
    widths = [int(width * unit) for width in table.widths]

    def row(cells: Cells, is_header: bool = False) -> str:
        rule = f"<w:tcBorders>{_RULE.format('bottom')}</w:tcBorders>" * is_header
        parts = (
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{rule}</w:tcPr><w:p><w:pPr>'
            f'<w:jc w:val="{"left" if column < table.n_text else "right"}"/></w:pPr>'
            f"<w:r>{'<w:rPr><w:b/></w:rPr>' * is_header}"
            f'<w:t xml:space="preserve">{xml_text(cell)}</w:t></w:r></w:p></w:tc>'
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return f"<w:tr>{'<w:trPr><w:tblHeader/></w:trPr>' * is_header}{''.join(parts)}</w:tr>"

    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        '<w:tbl xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:tblPr>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders>{_RULE.format('top')}{_RULE.format('bottom')}</w:tblBorders>"
        f'<w:tblLayout w:type="fixed"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        f"{row(table.header, True)}{''.join(map(row, table.rows))}</w:tbl>"
    )


def excel(tables: Sequence[Tabular]) -> bytes:
    """A sheet for each table. Codes and a user's words are text, and whole counts are numbers."""
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        text, count = {"num_format": "@", "valign": "top"}, {"num_format": "#,##0", "valign": "top"}
        head = text | {"bold": True, "top": 1, "bottom": 1, "text_wrap": True}
        sides: list[dict[str, Any]] = [{"align": "left", "text_wrap": True}, {"align": "right"}]
        heads, bodies = ([book.add_format(kind | side) for side in sides] for kind in (head, text))
        bold, whole = book.add_format({"bold": True}), book.add_format(count)
        for table in tables:
            sheet, end = book.add_worksheet(table.name), len(table.rows) + 3
            sheet.write_string(0, 0, table.title, bold)
            sheet.freeze_panes(2, 0)
            for column, (name, width) in enumerate(zip(table.header, table.widths, strict=True)):
                is_number = column >= table.n_text
                sheet.set_column(column, column, width + 3)
                sheet.write_string(1, column, name, heads[is_number])
                for row, cells in enumerate(table.rows, 2):
                    if is_number and _COUNT.fullmatch(cells[column]):
                        sheet.write_number(row, column, int(cells[column].replace(",", "")), whole)
                    elif cells[column]:
                        sheet.write_string(row, column, fitting(cells[column]), bodies[is_number])
            sheet.merge_range(end, 0, end, len(table.header) - 1, "", bodies[0])
            sheet.write_string(end, 0, fitting(table.notes), bodies[0])
            sheet.set_row(end, min(15 * (1 + len(table.notes) // sum(table.widths)), 400))
    return out.getvalue()
