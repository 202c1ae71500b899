import codecs
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.driver import overlapping
from tests.helpers import CODES, patients


def with_file(visit, path, table=None, **options):
    if table is not None:
        table.to_csv(path, index=False)
    tab = visit("data", **options)
    tab.upload("patients", path)
    return tab


def test_an_upload_opens_on_its_findings_and_the_export_is_of_the_position_shown(visit, tmp_path):
    tab = with_file(visit, tmp_path / "mine.csv", patients(2000), dark=True)
    assert "2,000" in tab.text() and "ICD-10-CM" in tab.text()
    tab.press("Explore the tree")
    assert "became 1 factor" in tab.headline and "F31.2" not in tab.tree_text()
    tab.point_at("F31", click=True)
    tab.point_at("F31.2")
    assert "Merged into F31" in tab.tip and not overlapping(tab.labels)
    tab.switch("Compare")
    tab.press("Pin this fit")
    tab.slide("lambda", 0.0)
    assert "none stands out" in tab.headline and "Move λ" in tab.text() and "1 left" in tab.text()
    tab.slide("lambda", 1.0)
    tab.slide("alpha", 1.0)
    position = re.search(r"α = 1, λ at [\d.]+ × the noise level", " ".join(tab.tree_text()))[0]

    tab.go("Data")
    assert "mine.csv" in tab.text()
    tab.go("Explore")
    assert "F31.2" in tab.tree_text() and position in " ".join(tab.tree_text())
    tab.press("Export…")
    assert tab.download("Download PDF").startswith(b"%PDF")
    assert position in tab.download("Download the caption").decode()


def test_advice_and_a_leak_are_mended_in_one_click(visit, tmp_path):
    rng, table = np.random.default_rng(0), patients(2000)
    cost = np.exp(1.5 * rng.normal(size=2000) + table["dx1"].str.startswith("F31"))
    tab = with_file(visit, tmp_path / "cost.csv", table.drop(columns="died").assign(outcome=cost))
    tab.press("Explore the tree")
    assert "to read before you report" in tab.text()
    tab.page.locator(".st-key-checks").get_by_role("button", name="log").click()
    tab.settle()
    tab.point_on_map("F31")
    assert 0.3 < float(re.search(r"means ([\d.]+)", tab.tip)[1]) < 1 and "to read before" not in tab.text()

    table.assign(dx4=np.where(table["died"], "R99", "")).to_csv(tmp_path / "leak.csv", index=False)
    tab = with_file(visit, tmp_path / "leak.csv")
    tab.press("Explore the tree")
    assert "R99" in tab.tree_text() and tab.page.get_by_role("alert").first.bounding_box()["y"] < 730
    tab.page.get_by_role("button", name="Leave it out").last.click()
    tab.settle()
    assert "R99" not in tab.tree_text() and "F31" in tab.tree_text()


def test_follow_up_shows_hazard_ratios_and_a_factors_curves(visit):
    tab = visit()
    tab.press("Or a synthetic survival example")
    assert "Hazard ratio" in tab.tree_text() and "C-index" in tab.text()
    tab.page.locator(".tsla-figure .row[aria-label*=Refitted]").first.click()
    tab.settle()
    tab.press("Survival curves ↓")
    assert "at risk" in tab.text() and "changes over time" in tab.text()


def test_an_analysis_saved_by_the_first_release_shows_its_map(visit):
    tab = visit("saved")
    tab.upload("analysis", Path(__file__).parents[1] / "fixtures" / "synthetic_analysis_v1.json")
    assert "codes became" in tab.headline and not tab.slider("lambda").is_visible()
    tab.point_on_map("F31", click=True)
    assert "F31.2" in tab.tree_text() and not tab.page.get_by_role("button", name="Split").count()


def test_tuning_stability_validation_and_the_report(visit, tmp_path):
    tab = with_file(visit, tmp_path / "mine.csv", patients(600))
    tab.go("Tuning")
    tab.press("Run cross-validation")
    best = re.search(r"α = [\d.]+, λ = [\d.e-]+", tab.text())[0]
    tab.press("Use the best")
    assert best in " ".join(tab.tree_text())
    tab.switch("Stability")
    tab.choose("Resamples", "20")
    tab.press("Check stability")
    assert "Stable" in tab.tree_text()
    tab.go("Validation")
    tab.press("Run validation")
    assert "Better than: Covariates alone" in tab.text()
    tab.go("Report")
    assert "were the best by Deviance" in tab.text()
    assert zipfile.is_zipfile(io.BytesIO(tab.download("Workbook"))) and b"graphml" in tab.download("GraphML")
    assert len(pd.read_csv(io.BytesIO(tab.download("0/1 factors")))) == 600
    (tmp_path / "report.html").write_bytes(tab.download("Report (HTML)"))
    tab.page.goto((tmp_path / "report.html").as_uri())
    tab.page.locator(".main-svg .legend").nth(3).wait_for()


def test_saving_reopening_and_scoring_give_the_command_lines_numbers(visit, tsla, tmp_path):
    tab = with_file(visit, tmp_path / "mine.csv", patients())
    tab.press("Explore the tree")
    tab.slide("alpha", 0.6)
    tree = tab.tree_text()
    tab.go("Save and score")
    (tmp_path / "analysis.json").write_bytes(tab.download("Save this analysis"))

    later = visit("saved")
    later.upload("analysis", tmp_path / "mine.csv")
    assert "not a saved analysis" in later.text()
    later.upload("analysis", tmp_path / "analysis.json")
    assert later.tree_text() == tree
    later.go("Save and score")
    patients(300, seed=5).to_csv(tmp_path / "new.csv", index=False)
    later.upload("new_patients", tmp_path / "new.csv")
    tsla("score", tmp_path / "analysis.json", tmp_path / "new.csv", "--out", tmp_path / "p.csv")
    assert (
        later.download("Download the predictions").removeprefix(codecs.BOM_UTF8)
        == (tmp_path / "p.csv").read_bytes()
        and "AUC" in later.text()
    )
    later.go("Data")
    later.upload("patients", tmp_path / "mine.csv")
    later.go("Explore")
    assert later.tree_text() == tree and "the same data" in later.text()
    later.go("Data")
    later.upload("patients", tmp_path / "new.csv")
    assert "not the data of the saved analysis" in later.text()


def test_messy_and_unusable_files_get_questions_and_explanations(visit, tmp_path):
    (tmp_path / "photo.png").write_bytes(b"\x89PNG\0\0\0" + bytes(range(256)))
    tab = with_file(visit, tmp_path / "photo.png")
    assert "not a table" in tab.text()
    table = patients().astype({"age": object}).replace({"died": {0: 2}})
    table.loc[3, "age"] = "> 89"
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        table[:2].to_excel(writer, sheet_name="Notes")
        table.to_excel(writer, sheet_name="Cohort", index=False)
    tab.upload("patients", tmp_path / "book.xlsx")
    for question, answer in (("2 sheets", "Cohort"), ("marks a case", "1 ("), ("> 89", "take the number")):
        assert question in tab.text()
        tab.choose("Your choice", answer)
    assert f"{(table['died'] == 1).sum()} (" in tab.text() and "> 89 as 89" in tab.text()


def test_markup_in_names_labels_and_codes_stays_text_on_every_page(visit, server, tmp_path):
    markup = f"<img src='{server[0]}/planted'> ![a]({server[0]}/planted) **b**"
    table = (
        patients()
        .replace({"F31.9": "<i>x</i>", "féminin": markup})
        .rename(columns={"died": f"{markup} mortality"})
    )
    labels = {"code": [*CODES, "<i>x</i>"], "parent": "<a href='x'>top</a>", "label": markup}
    pd.DataFrame(labels).to_csv(tmp_path / "tree.csv", index=False)
    tab = with_file(visit, tmp_path / "**mine**.csv", table)
    tab.upload("tree", tmp_path / "tree.csv")
    for title in ("Data", "Explore", "Tuning", "Validation", "Report", "Save and score"):
        tab.go(title)
        if title == "Explore":
            assert "<a href='x'>top</a>" in tab.tree_text()
            tab.point_at("<i>x</i>", click=True)
        assert title in ("Tuning", "Validation") or "**b**" in tab.text()
        assert not tab.page.get_by_test_id("stMain").locator("img, a[href$=planted], a[href=x]").count()
    assert not [request for request in tab.requests if "planted" in request]


def test_the_dated_example_is_matched_and_says_what_that_means(visit):
    tab = visit()
    tab.press("Or a synthetic example with dated records")
    assert "absolute risks do not carry over" in tab.text()
    tab.type("Gap before the index date (days)", "14")
    assert "more than 14 days before" in tab.text()
    tab.press("Explore the tree")
    assert "F31" in tab.tree_text() and "conditional logistic" in " ".join(tab.tree_text())


def test_five_users_at_once_each_get_their_own_answer(visit, tsla, tmp_path):
    tabs = [with_file(visit, tmp_path / "same name.csv", patients(500, seed)) for seed in range(5)]
    for tab in tabs:
        tab.page.get_by_role("button", name="Explore the tree").click()
    for seed, tab in enumerate(tabs):
        patients(500, seed).to_csv(tmp_path / "p.csv", index=False)
        tsla("fit", tmp_path / "p.csv", "--outcome=died", "--covariates=age,sex", "--auto", "--out", tmp_path)
        expected = re.findall(r">([\d.]+ \([\d.]+–[\d.]+\))<", (tmp_path / "tree.svg").read_text())
        assert (
            expected
            and [label for label in tab.tree_text() if re.fullmatch(r"[\d.]+ \(.*–.*\)", label)] == expected
        )


@pytest.mark.parametrize("name", ["nhamcs_ed", "nhds2010"])
def test_public_data_runs_in_the_browser(visit, shared, name):
    tab = with_file(visit, shared / "datasets" / f"{name}.csv.gz")
    counts, codes = {
        "nhamcs_ed": (["70,657", "8,550"], ["A41", "J00-J06"]),
        "nhds2010": (["151,551", "2,784", "8,083"], ["427.5", "431"]),
    }[name]
    assert all(count in tab.text() for count in counts)
    tab.press("Explore the tree")
    assert (
        codes[0] in tab.tree_text()
        and "Not drawn" in " ".join(tab.tree_text())
        and not overlapping(tab.labels)
    )
    assert tab.map_labels.count() > 80 and not overlapping(tab.map_labels)
    tab.type("Search", codes[-1])
    tab.point_at(codes[-1])
    ratio = float(re.search(r"Refitted: ([\d.]+)", tab.tip)[1])
    assert 8 < ratio < 12 if name == "nhds2010" else ratio < 0.5
