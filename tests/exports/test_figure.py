import io
import itertools
import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from tests.figures.made import CAUTION, made_result
from tests.helpers import patients
from tsla_core import FigureOptions, InputError, Settings, View
from tsla_core.analysis.fitting import prepare_study
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.figure import download, download_name, figure_files
from tsla_core.figures import fonts
from tsla_core.figures.pages import MM, print_out
from tsla_core.figures.printed import unprintable
from tsla_core.figures.scene import text_width

WIDTHS = {"89mm": 89, "183mm": 183, "slide": 338.67}


@pytest.fixture(scope="module")
def bundle(demo):
    return Bundle(made_result(demo.cohort), intake=demo)


@pytest.fixture(scope="module")
def long(demo):
    settings = Settings(alpha=0.0, lambda_ratio=0.02)
    return prepare_study(demo.cohort, settings).analyse(settings)[1]


def pdf_of(bundle, **options):
    return PdfReader(io.BytesIO(figure_files(bundle, FigureOptions(**options))["figure.pdf"]))


@pytest.mark.parametrize("size", WIDTHS)
def test_the_pdf_has_its_width_and_no_text_under_seven_points(bundle, size):
    sizes = []
    for page in pdf_of(bundle, size=size, title="Attempts").pages:
        text = page.extract_text(
            visitor_text=lambda text, *rest: sizes.extend([rest[-1]] * len(text.strip()))
        )
        assert float(page.mediabox.width) / MM == pytest.approx(WIDTHS[size], abs=0.01)
        assert "Attempts" in text and CAUTION in " ".join(text.split())
    assert len(sizes) > 500 and min(sizes) >= 7


def test_text_is_no_smaller_where_only_matplotlibs_own_font_exists(bundle, monkeypatch):
    monkeypatch.setattr(fonts, "main_family", lambda: "DejaVu Sans")
    svg = figure_files(bundle, FigureOptions("rows", "89mm", "svg"))["figure.svg"].decode()
    assert min(map(float, re.findall(r"([\d.]+)px", svg))) == 7 and "DejaVu Sans" in svg


@pytest.mark.parametrize(("kind", "dpi", "grey"), [("png", 300, False), ("tiff", 600, True)])
def test_a_raster_has_its_resolution_and_no_transparency(bundle, kind, dpi, grey):
    files = figure_files(bundle, FigureOptions("map", "89mm", kind, dpi, greyscale=grey))
    image = Image.open(io.BytesIO(files[f"figure.{kind}"]))
    assert image.format == kind.upper() and image.mode == ("L" if grey else "RGB")
    assert image.info["dpi"][0] == pytest.approx(dpi, abs=0.1) and abs(image.width - 89 / 25.4 * dpi) <= 1
    assert np.asarray(image).std() > 10


def test_greyscale_leaves_no_colour_and_columns_can_be_left_out(bundle):
    svg = figure_files(bundle, FigureOptions(format="svg", greyscale=True, columns=("estimate",)))[
        "figure.svg"
    ]
    colours = set(re.findall(r"(?:fill|stroke): #(..)(..)(..)", svg.decode()))
    assert len(colours) > 5 and all(red == green == blue for red, green, blue in colours)
    words = " ".join(ElementTree.fromstring(svg).itertext())
    assert "4.95 (3.32–6.36)" in words and "Cases" not in words and "<0.002" not in words


@pytest.mark.parametrize("size", WIDTHS)
def test_a_long_figure_breaks_by_chapter_and_loses_no_factor(long, size):
    pages = print_out(long, View(), FigureOptions(size=size, title="A title " * 12)).pages
    tree, drawn, chapters = long.pattern.tree, set(), []
    for page in pages:
        assert page.points[1] / MM <= (190.51 if size == "slide" else 247)
        nodes = [tree.index[target.code] for target in page.scenes[-1].targets]
        drawn |= set(nodes)
        chapters.append({node for node in nodes if tree.parent[node] == 0})
        for scene in page.scenes:
            for text in scene.texts:
                width = text_width(text.text, text.size, text.bold)
                left = text.x - width * {"left": 0, "center": 0.5, "right": 1}[text.anchor]
                assert left > -1 and left + width <= scene.width + 1 and text.y < scene.height
    assert len(pages) > 2 and set(long.pattern.feature_at) <= drawn
    for (first, second), page in zip(itertools.pairwise(chapters), pages, strict=False):
        if first & second:  # a chapter runs on only from a page that is full
            assert sum(scene.height for scene in page.scenes) > 0.7 * page.paper.height


def test_several_pages_download_as_one_archive(long):
    options = FigureOptions("rows", "slide", "svg", most_factors=20)
    printout = print_out(long, View(), options)
    names = zipfile.ZipFile(io.BytesIO(download(printout, options))).namelist()
    assert download_name(printout, options) == "figure.zip"
    assert names == [f"figure-{number + 1}.svg" for number in range(len(printout.pages))]


def test_the_caption_is_apart_and_says_what_the_figure_leaves_to_it(bundle):
    files = figure_files(replace(bundle, view=View(masked=True)), FigureOptions(format="svg"))
    caption, svg = files["figure_caption.txt"].decode(), files["figure.svg"].decode()
    for phrase in ("(A) ", "(B) ", "n = 13,398", "α = 0.5", "age (a spline)", "are masked", "†", CAUTION):
        assert phrase in caption
    assert "α = 0.5" not in svg


def test_an_empty_result_prints_and_says_so(demo):
    result = prepare_study(demo.cohort, Settings()).analyse(Settings(lambda_ratio=2.0))[1]
    assert "none is in a factor" in " ".join(pdf_of(Bundle(result)).pages[0].extract_text().split())


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    "title", ["糖尿病 고혈압 ぜんそく", "Диабет διαβήτης", "السكري סוכרת", "मधुमेह เบาหวาน"]
)
def test_a_label_in_another_script_has_its_letters_in_the_pdf(bundle, title):
    text = pdf_of(bundle, content="map", title=title).pages[0].extract_text()
    assert set(title) <= set(text)


def test_a_letter_that_no_font_has_is_named(bundle):
    assert unprintable(print_out(bundle.result, View(), FigureOptions(title="糖 𓀀")).pages) == "𓀀"


@pytest.mark.parametrize("wrong", [{"dpi": 72}, {"size": "A4"}, {"columns": ("sex",)}, {"title": "x" * 201}])
def test_a_wrong_option_is_refused(wrong):
    with pytest.raises(InputError):
        FigureOptions(**wrong)


def test_flags_write_the_figure_and_a_later_run_leaves_none_behind(tsla, tmp_path):
    patients().to_csv(tmp_path / "in.csv", index=False)
    command = "fit", tmp_path / "in.csv", "--outcome", "died", "--auto", "--out", tmp_path / "out"
    tsla(*command, "--figure", "rows", "--figure-size", "89mm", "--figure-format", "tiff", "--supplement")
    extra = {"figure.tiff", "figure_caption.txt", "supplement.html"}
    assert extra | {"pattern.csv", "tables.docx"} <= {path.name for path in (tmp_path / "out").iterdir()}
    assert (tmp_path / "out" / "features.csv").read_bytes().startswith(b"feature,")
    tsla(*command)
    assert not extra & {path.name for path in (tmp_path / "out").iterdir()}
