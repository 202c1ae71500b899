import codecs
import io
import zipfile

import docx
from PIL import Image
from pypdf import PdfReader


def test_the_dialog_previews_and_gives_what_was_chosen(visit, tmp_path):
    tab = visit()
    tab.press("Try the demo")
    tab.slide("lambda", 1.0)
    headline, dialog = tab.headline, tab.page.get_by_role("dialog")
    tab.press("Export…")
    preview = dialog.locator(".st-key-export-preview img")
    wide = preview.bounding_box()["width"]
    tab.choose("Size", "One column")
    tab.type("Title", "糖尿病 <b>x</b>")
    assert round(183 * preview.bounding_box()["width"] / wide) == 89
    text = " ".join(PdfReader(io.BytesIO(tab.download("Download PDF"))).pages[0].extract_text().split())
    assert "糖尿病 <b>x</b>" in text and "below the noise level" in text
    assert headline in tab.download("Download the caption").decode()

    tab.choose("Format", "TIFF")
    tab.choose("Resolution", "600")
    tab.switch("Greyscale")
    archive = zipfile.ZipFile(io.BytesIO(tab.download("Download TIFF")))
    image = Image.open(io.BytesIO(archive.read("figure-1.tiff")))
    assert (image.width, image.mode) == (2102, "L")

    for label in ("Mask counts under 11", "Tables"):
        dialog.get_by_text(label, exact=True).click()
        tab.settle()
    findings = docx.Document(io.BytesIO(tab.download("Download for Word"))).tables[1]
    assert "masked" in [cell.text for row in findings.rows for cell in row.cells]

    tab.switch("Supplement")
    (tmp_path / "supplement.html").write_bytes(tab.download("Download the supplement"))
    dialog.get_by_role("button", name="Close").click()
    tab.settle()
    assert tab.page.get_by_role("checkbox", name="Mask counts").is_checked()
    tab.go("Report")
    assert tab.download("All codes (CSV)").startswith(codecs.BOM_UTF8 + b"code,")

    tab.page.goto((tmp_path / "supplement.html").as_uri())
    tab.page.get_by_text(headline).first.wait_for()
    tab.page.get_by_role("slider").press("Home")
    tab.page.get_by_text("none stands out from chance").first.wait_for()
