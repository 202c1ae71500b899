import io
import itertools
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from PIL import Image
from pypdf import PdfReader

from tests.helpers import random_cohort
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.settings import Settings
from tsla_core.figures import wording
from tsla_core.figures.layout import lay_out
from tsla_core.figures.pages import single_page
from tsla_core.figures.printed import image
from tsla_core.figures.scene import WIDTH, text_width
from tsla_core.figures.view import View, visible_rows


def result_of(cohort, **settings):
    return prepare_study(cohort, Settings()).analyse(Settings(**settings))[1]


@pytest.fixture(scope="module")
def result(demo):
    return result_of(demo.cohort, alpha=0.9, reading="tidy")


def shown(result, **view):
    rows, note = visible_rows(result, View(**view))
    return {result.pattern.tree.code[row.node]: result.pattern.status[row.node] for row in rows}, note


def test_the_summary_accounts_for_every_code(result):
    assert (
        wording.summary(result) == "356 codes became 8 factors (7 with higher odds, 1 with lower odds): "
        "3 on their own, 92 merged, 261 dropped."
    )


def test_the_view_follows_its_switches_and_says_what_it_leaves_out(result):
    rows, note = shown(result)
    assert set(rows.values()) == {"selected", "split"} and "92 merged codes, 261 dropped codes" in note
    assert shown(result, show_merged=True)[0]["F10.2"] == "aggregated"
    assert "dropped" in shown(result, show_dropped=True)[0].values()
    assert {"F10.1", "F10.2"} <= set(shown(result, expanded=("F10",))[0])
    assert all(code.startswith("F1") for code in shown(result, focus="F10-F19")[0])
    assert (
        "F60.3" in shown(result, search="BORDERLINE person")[0] and "F60.3" in shown(result, search="f603")[0]
    )
    assert "found nothing" in shown(result, search="((")[1]
    assert "5 other factors" in shown(result, most_features=3)[1]


@pytest.mark.parametrize(
    "settings", [{"alpha": 0.0}, {"alpha": 0.9, "lambda_ratio": 0.02}, {"lambda_ratio": 1.0}]
)
def test_labels_stay_on_the_page_and_never_overlap(demo, settings):
    scene = lay_out(result_of(demo.cohort, **settings), View(show_merged=True, show_dropped=True))
    boxes = []
    for text in filter(lambda text: text.text, scene.texts):
        width = text_width(text.text, text.size, text.bold)
        left = text.x - width * {"left": 0, "center": 0.5, "right": 1}[text.anchor]
        boxes.append((left, left + width, text.y))
        assert 0 <= left <= left + width <= WIDTH and 0 < text.y < scene.height
    assert not [
        (a, b)
        for a, b in itertools.combinations(boxes, 2)
        if abs(a[2] - b[2]) < 14 and a[0] < b[1] and b[0] < a[1]
    ]


def test_hover_gives_the_counts_and_what_a_node_was_merged_into(result):
    hover = {
        target.code: " ".join(target.hover) for target in lay_out(result, View(show_merged=True)).targets
    }
    assert "Patients: 103; cases: 18" in hover["F10.2"] and "Merged into F10 Alcohol" in hover["F10.2"]


def test_print_formats_carry_the_legend_and_the_settings(result):
    page = single_page(result, View())
    svg = " ".join(ElementTree.fromstring(image(page, "svg")).itertext())
    pdf = PdfReader(io.BytesIO(image(page, "pdf"))).pages[0].extract_text()
    for text, phrase in itertools.product(
        (svg, pdf), ("n = 13,398", "α = 0.9", "λ = ", "Dropped", "tidied", "Synthetic", "too narrow")
    ):
        assert phrase in " ".join(text.split())
    assert Image.open(io.BytesIO(image(page, "png"))).info["dpi"][0] == pytest.approx(300, abs=0.1)


def test_a_continuous_outcome_never_shows_odds_ratios():
    result = result_of(replace(random_cohort(1, "gaussian"), outcome="days"))
    text = " ".join(text.text for text in lay_out(result).texts).lower()
    assert "difference in means" in text and "odds" not in text
