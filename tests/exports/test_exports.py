import io
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from tests.helpers import CODES, patients
from tsla_core import InputError, Roles, Run, Settings, View, read
from tsla_core.exports.writing import write_all

MARKUP, FORMULA = "<img src=x onerror=alert(1)></script>$\\frac$ & *b*", "=1+1"


def tags(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """Markup and formulas in codes, labels, column names, categories and ids."""
    table = patients().replace({"F31.1": FORMULA, "F31.2": "<b>x</b>", "féminin": "@SUM(A1)"})
    table = table.rename(columns={"died": MARKUP, "sex": "+sex"}).assign(id="=A" + table["id"])
    tree = pd.DataFrame(
        {"code": [FORMULA, "<b>x</b>", *CODES[2:]], "parent": "-top", "label": [MARKUP, FORMULA] * 5}
    )
    out = tmp_path_factory.mktemp("hostile")
    data = read(table, Roles(outcome=MARKUP, covariates=("+sex",), code_columns=("dx*",)), tree=tree)
    Run(data, Settings(0.1)).write(out, patient_features=True)
    return out


def test_no_cell_of_a_csv_file_or_the_workbook_is_a_formula(hostile):
    for path in hostile.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)], path.name
    assert "'=1+1" in (hostile / "features.csv").read_text()
    cells = [
        cell for sheet in openpyxl.load_workbook(hostile / "results.xlsx") for row in sheet for cell in row
    ]
    assert FORMULA in {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}


def test_markup_stays_text_and_pages_load_nothing(hostile):
    for name in ("tree.html", "report.html"):
        found = tags((hostile / name).read_text())
        assert not [tag for tag, attributes in found if tag == "img" or {"src", "href"} & set(attributes)]
    assert "<b>x</b>" in "".join(ElementTree.parse(hostile / "tree.svg").getroot().itertext())
    graph = nx.read_graphml(hostile / "tree.graphml")
    assert nx.is_arborescence(graph) and graph.nodes[FORMULA]["description"] == MARKUP


def test_codes_stay_text_in_the_workbook(tmp_path):
    table = (
        patients()
        .replace({"F31.1": "0389", "F31.2": "042", "F31.9": "34510"})
        .replace(dict.fromkeys(CODES, "4019"))
    )
    Run(read(table, Roles(outcome="died"))).write(tmp_path)
    codes = {
        row[0].value: row[0].number_format
        for row in openpyxl.load_workbook(tmp_path / "results.xlsx")["Nodes"]
    }
    assert codes["038.9"] == codes["042"] == codes["345.10"] == "@"


def test_the_report_holds_every_part_and_this_runs_settings(tmp_path):
    run = Run(read(patients(), Roles(outcome="died", covariates=("age",))), Settings(reading="tidy", seed=7))
    run.tune()
    run.validate(["Covariates alone"])
    run.resample(3)
    run.write(tmp_path, patient_features=True)
    page = (tmp_path / "report.html").read_text()
    parts = (
        "Cohort flow",
        "The tree",
        "AUPRC",
        "Chen J",
        "associations, not causes",
        "(seed 7)",
        "3 bootstrap",
        "BIC",
    )
    assert [part for part in (*parts, f"λ = {run.settings.lam:.4g}") if part not in page] == []
    rows = pd.read_csv(tmp_path / "patient_features.csv", dtype={"id": str})
    has = patients().filter(like="dx").apply(lambda column: column.str.startswith("F31")).any(axis=1)
    assert rows["F31"].tolist() == has.tolist() and rows["id"].tolist() == patients()["id"].tolist()


def test_no_export_holds_a_count_under_eleven_when_masked(demo, tmp_path):
    view = View(show_merged=True, show_dropped=True, most_features=80, masked=True)
    Run(demo, Settings(0.5, lambda_ratio=0.05)).write(tmp_path, view)
    tables = [pd.read_csv(path, dtype=str) for path in tmp_path.glob("*.csv")]
    tables += pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, engine="openpyxl", dtype=str).values()
    tables.append(pd.DataFrame(dict(nx.read_graphml(tmp_path / "tree.graphml").nodes(data=True)).values()))
    saved = json.loads((tmp_path / "analysis.json").read_text())["result"]["pattern"]
    tables += [pd.DataFrame(saved["tree"]), pd.DataFrame(saved["features"])]
    tables += [
        table.rename(columns={"Patients": "n_patients", "Cases": "n_cases"})
        for table in report_tables(tmp_path)
    ]
    counts = pd.concat(
        [table[name] for table in tables for name in ("n_patients", "n_cases", "count") if name in table]
    )
    assert (counts == "<11").any() and not pd.to_numeric(counts, errors="coerce").between(1, 10).any()
    features = pd.read_csv(tmp_path / "features.csv")
    assert features["crude"][features["n_cases"] == "<11"].isna().all()
    for name in ("tree.html", "report.html"):
        hovers = re.findall(r"(?:Patients|cases): ([\d,]+)", (tmp_path / name).read_text())
        assert hovers and not [count for count in hovers if 0 < int(count.replace(",", "")) < 11]


def report_tables(folder):
    for markup in re.findall(r"<table>.*?</table>", (folder / "report.html").read_text(), re.S):
        rows = [[cell.text for cell in row] for row in ElementTree.parse(io.StringIO(markup)).getroot()]
        yield pd.DataFrame(rows[1:], columns=rows[0])


def test_a_failed_write_leaves_earlier_results_whole(tmp_path):
    def full_disk():
        yield b"half"
        raise OSError(28, "No space left on device")

    write_all(tmp_path, {"a": b"old", "b": b"old"})
    with pytest.raises(InputError, match="No space left"):
        write_all(tmp_path, {"a": b"new", "b": full_disk()})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"old", "b": b"old"}
