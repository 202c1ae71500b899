import io
import itertools
import re
import zipfile

import pandas as pd
import pytest

from tests.helpers import CODES, patients

BOXES = "labels => labels.map(l => l.getBoundingClientRect()).map(b => [b.left, b.right, b.top, b.bottom])"


def overlapping(tab):
    pairs = itertools.combinations(tab.labels.evaluate_all(BOXES), 2)
    return [(a, b) for a, b in pairs if a[0] < b[1] and b[0] < a[1] and a[2] + 2 < b[3] and b[2] + 2 < a[3]]


def with_file(visit, path, table=None, **options):
    if table is not None:
        table.to_csv(path, index=False)
    tab = visit("data", **options)
    tab.upload("patients", path)
    return tab


def test_upload_sliders_click_and_every_download(visit, tmp_path):
    tab = with_file(visit, tmp_path / "mine.csv", patients(2000))
    assert "2,000" in tab.text() and "ICD-10-CM" in tab.text()
    tab.press("Explore the tree")
    trees = [tab.tree_text()]
    for key, share in (("lambda", 0.8), ("alpha", 0.0), ("lambda", 0.1)):
        tab.slide(key, share)
        trees.append(tab.tree_text())
    assert (
        all(before != after for before, after in itertools.pairwise(trees)) and trees[1][:40] != trees[3][:40]
    )
    tab.type("Exact λ", "0.0123")
    assert "α = 0, λ = 0.0123" in " ".join(tab.tree_text())

    tab.switch("Tidy pattern")
    assert "F31.2" not in tab.tree_text()
    tab.point_at("F31", click=True)
    assert "F31.2" in tab.tree_text() and "The codes of F31" in tab.text()
    tab.point_at("F31.2")
    assert "Merged into F31" in tab.page.locator(".hovertext").text_content()
    assert not overlapping(tab)

    tab.go("Data")
    assert "mine.csv" in tab.text()
    tab.go("Explore")
    assert "F31.2" in tab.tree_text() and "λ = 0.0123" in " ".join(tab.tree_text())
    tab.page.get_by_test_id("stPopoverButton").filter(has_text="Download").click()
    assert tab.download("PDF").startswith(b"%PDF") and tab.download("PNG").startswith(b"\x89PNG")
    assert b"F31.2" in tab.download("SVG")
    assert "F31.2" in pd.read_csv(io.BytesIO(tab.download("CSV")))["code"].tolist()
    (tmp_path / "tree.html").write_bytes(tab.download("HTML"))
    tab.page.get_by_role("status").filter(has_text="codes became").click()  # closes the menu
    tab.page.get_by_test_id("stPopoverBody").wait_for(state="hidden")
    tab.point_at("F31", click=True)
    assert "F31.2" not in tab.tree_text()

    tab.context.set_offline(True)
    tab.page.goto((tmp_path / "tree.html").as_uri())
    tab.page.locator(".textpoint").get_by_text("F31.2").wait_for()


def test_the_demo_is_one_click_from_a_tree_that_can_be_searched_and_focused(visit):
    tab = visit(dark=True)
    tab.press("Try the demo")
    assert "356 codes became 8 risk factors" in tab.text() and "Synthetic" in tab.text()
    tab.choose("Focus on a branch", "F10-F19")
    assert "F11" in tab.tree_text() and "F60.3" not in tab.tree_text()
    tab.choose("Focus on a branch", "Focus: the whole tree")
    tab.type("Search", "borderline")
    assert "F60.3" in tab.tree_text() and "F11" not in tab.tree_text()
    tab.type("Search", "")
    tab.switch("Compare")
    tab.press("Pin this fit")
    tab.switch("Tidy pattern")
    assert re.search(r"\d+ split; .*\d+ entered", tab.text())
    tab.slide("lambda", 0.0)
    assert "none has an effect" in tab.text() and "Move λ" in tab.text()
    tab.type("Exact λ", "-1")
    assert "above 0" in tab.text()


def test_tuning_stability_validation_and_the_report(visit, tmp_path):
    tab = with_file(visit, tmp_path / "mine.csv", patients(600))
    tab.go("Suggested settings")
    tab.press("Run cross-validation")
    best = re.search(r"α = [\d.]+, λ = [\d.e-]+", tab.text())[0]
    tab.press("Use the best")
    assert best in " ".join(tab.tree_text())
    tab.switch("Stability")
    tab.choose("Resamples", "20")
    tab.press("Check stability")
    assert "Stable" in tab.tree_text()
    tab.go("Validation")
    tab.page.get_by_role("button", name="Run validation").click()
    tab.press("Cancel")
    assert "AUPRC" not in tab.text()
    tab.press("Run validation")
    assert "AUPRC" in tab.text() and "Three-character roll-up" in tab.text()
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
        later.download("Download the predictions") == (tmp_path / "p.csv").read_bytes()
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
    for title in ("Data", "Explore", "Suggested settings", "Validation", "Report", "Save and score"):
        tab.go(title)
        if title == "Explore":
            assert "<a href='x'>top</a>" in tab.tree_text()
            tab.point_at("<i>x</i>", click=True)
        assert title in ("Suggested settings", "Validation") or "**b**" in tab.text()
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
        tsla("fit", tmp_path / "p.csv", "--outcome", "died", "--covariates", "age,sex", "--out", tmp_path)
        expected = re.findall(r">([\d.]+ \([\d.]+–[\d.]+\))<", (tmp_path / "tree.svg").read_text())
        assert (
            expected
            and [label for label in tab.tree_text() if re.fullmatch(r"[\d.]+ \(.*–.*\)", label)] == expected
        )


@pytest.mark.parametrize("name", ["nhamcs_ed", "nhds2010"])
def test_public_data_runs_in_the_browser(visit, shared, name):
    tab = with_file(visit, shared / "datasets" / f"{name}.csv.gz")
    if name == "nhds2010":
        tab.choose("Value that marks a case", "dead")
    counts, codes = {
        "nhamcs_ed": (["70,657", "8,550"], ["A41.9", "J06.9"]),
        "nhds2010": (["151,551", "2,784", "8,083"], ["427.5"]),
    }[name]
    assert all(count in tab.text() for count in counts)
    tab.press("Explore the tree")
    assert codes[0] in tab.tree_text() and "Not drawn" in " ".join(tab.tree_text()) and not overlapping(tab)
    tab.type("Search", codes[-1])
    tab.point_at(codes[-1])
    ratio = float(re.search(r"Refitted: ([\d.]+)", tab.page.locator(".hovertext").text_content())[1])
    assert ratio > 10 if name == "nhds2010" else ratio < 0.5
