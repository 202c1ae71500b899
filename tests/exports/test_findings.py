import io
import json
from math import exp

import networkx as nx
import pandas as pd
import pytest

from tests.figures.made import CAUTION, made_result
from tsla_core.analysis.result import Finding, Noise
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.exports.manuscript import findings_table
from tsla_core.exports.methods import methods_paragraph
from tsla_core.exports.summary import summary_json
from tsla_core.figures import labels, tables, wording
from tsla_core.figures.layout import lay_out

MEASURES = {
    "binomial": "odds ratio",
    "gaussian": "difference in means",
    "cox": "hazard ratio",
    "poisson": "rate ratio",
}


def figure_text(result):
    return " ".join(text.text for text in lay_out(result).texts)


@pytest.mark.parametrize("family", MEASURES)
def test_each_family_is_given_in_its_own_measure(demo, family):
    result = made_result(demo.cohort, family)
    scale = (lambda value: value) if family == "gaussian" else exp
    row = tables.feature_table(result).set_index("feature").loc["F31.1"]
    columns = ["refitted", "refitted_low", "adjusted_low", "adjusted_high"]
    assert row[columns].tolist() == pytest.approx([scale(value) for value in (1.6, 1.4, 1.2, 1.85)])
    assert (row["standard_error"], row["p_adjusted"], row["measure"]) == (0.102, 0.002, MEASURES[family])
    for table in (tables.feature_table, tables.node_table, tables.covariate_table):
        assert table(result)["odds_ratio"].notna().any() == (family == "binomial")
    words = f"{figure_text(result)} {methods_paragraph(Bundle(result))} {wording.summary(result)}".lower()
    assert {name for name in MEASURES.values() if name in words} == {MEASURES[family]}
    assert ("log-f(1,1)" in words) == (family != "gaussian") and "firth" not in words


def test_the_figure_of_findings_shows_the_interval_that_allows_for_selection(demo):
    text = figure_text(made_result(demo.cohort))
    assert "4.95 (3.32–6.36)" in text and "too narrow" not in text and "Penalised" not in text
    for phrase in (CAUTION, "<0.002", "0.034", "1 of the 5 factors", "about 2.4", "age (a spline)"):
        assert phrase in text
    assert "(other than F31.1, F31.6)" in text and "Psychosis <b> † Any of F20.81, F25.9" in text


def test_a_factor_that_chance_could_explain_is_hollow_and_dashed(demo):
    scene = lay_out(made_result(demo.cohort))
    rows = {target.code: target.y for target in scene.targets}
    for code, doubtful in (("F84", True), ("F10", False)):
        square = next(mark for mark in scene.marks if mark.y == rows[code] and mark.shape == "square")
        line = next(line for line in scene.lines if line.points[0][1] == rows[code] and line.width == 1.4)
        assert (square.fill == scene.theme.paper) == line.dashed == doubtful
    assert "F31.6" in rows  # the branch that was dropped from inside F31


@pytest.mark.parametrize(
    ("draws", "p", "text"),
    [
        (499, 1 / 500, "<0.002"),
        (400, 1 / 401, "<0.003"),
        (999, 0.001, "<0.001"),
        (999, 0.002, "0.002"),
        (99, 1, ">0.99"),
    ],
)
def test_no_p_value_is_smaller_than_the_draws_can_show(demo, draws, p, text):
    result = made_result(demo.cohort, noise=Noise(1, draws), findings={0: Finding(2, p, None, None)})
    assert wording.p_text(result, 0) == text


def test_a_protective_factor_is_no_risk_factor(demo):
    assert "5 factors (4 with higher odds, 1 with lower odds)" in wording.summary(made_result(demo.cohort))


def test_an_edited_factor_is_marked_in_every_export(demo):
    bundle = Bundle(made_result(demo.cohort), intake=demo)
    for name in ("features.csv", "nodes.csv", "tree.csv"):
        table = pd.read_csv(io.BytesIO(EXPORTS[name](bundle)))
        assert set(table["feature"][table["edited"] == "yes"]) == {"Psychosis <b>"}
    graph = nx.read_graphml(io.BytesIO(EXPORTS["tree.graphml"](bundle)))
    assert graph.nodes["F20.81"]["edited"] == "yes" and "p_adjusted" not in graph.nodes["F20.81"]
    assert graph.nodes["F10"]["p_adjusted"] == 0.034 and CAUTION in graph.graph["about"]
    assert "Psychosis &lt;b&gt; †" in EXPORTS["report.html"](bundle).decode()
    assert "(F20 was renamed). This raised the deviance by 3.2" in methods_paragraph(bundle)
    summary = json.loads(summary_json(bundle, None, None))
    assert summary["edits"] == ["F20 was renamed"] and CAUTION in summary["warnings"]
    assert summary["lambda"] is summary["duality_gap"] is summary["expanded_leaves"] is None


def test_stays_are_not_called_patients_and_weighted_estimates_say_so(demo):
    result = made_result(demo.cohort, n_people=9000, weighted=True)
    text, methods = figure_text(result), methods_paragraph(Bundle(result))
    assert "13,398 stays of 9,000 patients" in text and "Stays" in text and wording.WEIGHTED in text
    assert "13,398 stays of 9,000 synthetic patients" in methods and "counts are unweighted" in methods


def test_an_interval_that_spans_one_beside_a_small_p_value_is_explained(demo):
    result = made_result(demo.cohort)
    assert "may include" not in wording.interval_note(result)
    barely = dict.fromkeys(result.findings, Finding(1.02, 0.04, -0.05, 0.9))
    assert "may include 1 despite" in wording.interval_note(made_result(demo.cohort, findings=barely))


def test_a_nested_factor_says_what_is_in_doubt(demo):
    head = made_result(demo.cohort).pattern.tree.index["F31.1"]
    result = made_result(demo.cohort, findings={head: Finding(0.6, 0.002, 1, 2)})
    for text in (
        " ".join(labels.hover(result, head)),
        figure_text(result),
        findings_table(Bundle(result)).notes,
    ):
        assert "differs from the rest of its branch" in text
