"""Small synthetic files in the formats that pandas cannot write."""

import io
import struct
import zipfile
import zlib
from xml.sax.saxutils import escape

import inflate64
import xlsxwriter


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def zipped_by_windows(name, content):
    """With Deflate64."""
    deflater = inflate64.Deflater()
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr(name, deflater.deflate(content) + deflater.flush())
    packed = bytearray(out.getvalue())
    for method in (8, packed.rindex(b"PK\x01\x02") + 10):
        struct.pack_into("<H", packed, method, 9)
        struct.pack_into("<I", packed, method + 6, zlib.crc32(content))
        struct.pack_into("<I", packed, method + 14, len(content))
    return bytes(packed)


def cells_of(rows):
    return {
        (r, c): cell for r, row in enumerate(rows) for c, cell in enumerate(row) if cell not in ("", None)
    }


def xlsx(cells, merges=()):
    """`merges` are (top, left, bottom, right)."""
    with xlsxwriter.Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet("Data")
        for merge in merges:
            sheet.merge_range(*merge, "")
        for place, value in cells.items():
            sheet.write(*place, value)
    return out.getvalue()


def _by_row(cells):
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, []).append((column, value))
    return rows.items()


def ods(cells, merges=()):
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, left, bottom, right in merges}
    xml, next_row = "", 0
    for row, values in _by_row(cells):
        if row > next_row:
            xml += f'<t:table-row t:number-rows-repeated="{row - next_row}"><t:table-cell/></t:table-row>'
        xml, next_row, next_column = xml + "<t:table-row>", row + 1, 0
        for column, value in values:
            if column > next_column:
                xml += f'<t:table-cell t:number-columns-repeated="{column - next_column}"/>'
            kind = '"string"' if isinstance(value, str) else f'"float" o:value="{value}"'
            down, across = spans.get((row, column), (1, 1))
            xml += f'<t:table-cell t:number-rows-spanned="{down}" t:number-columns-spanned="{across}" '
            xml += f"o:value-type={kind}><x:p>{escape(str(value))}</x:p></t:table-cell>"
            next_column = column + 1
        xml += "</t:table-row>"
    names = {"o": "office", "t": "table", "x": "text"}
    spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in names.items())
    body = f'<o:body><o:spreadsheet><t:table t:name="Data">{xml}</t:table></o:spreadsheet></o:body>'
    return zipped({"content.xml": f"<o:document-content {spaces}>{body}</o:document-content>"})


def xlsb(cells):
    def record(kind, data=b""):
        assert len(data) < 128
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(data)]) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    last = [max(place[axis] for place in cells) for axis in (0, 1)]
    sheet = record(129) + record(148, struct.pack("<4I", 0, last[0], 0, last[1])) + record(145)
    for row, values in _by_row(cells):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        for column, value in values:
            start = struct.pack("<II", column, 0)
            is_text = isinstance(value, str)
            sheet += (
                record(6, start + text(value)) if is_text else record(5, start + struct.pack("<d", value))
            )
    book = record(131) + record(143) + record(156, bytes(8) + text("rId1") + text("Data")) + record(144)
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "xl/workbook.bin": book + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )
