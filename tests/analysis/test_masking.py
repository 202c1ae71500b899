"""A reader with a linear-programming solver, and all the exports, tries to recover the hidden counts."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from tests.figures.made import made_result
from tests.helpers import cohort_of, load, patients
from tsla_core import Roles, read
from tsla_core.analysis.masking import HIDDEN, SMALL, mask_of, masked
from tsla_core.analysis.result import Estimate, Refit, Result, Stability
from tsla_core.analysis.suppression import suppress
from tsla_core.codes.hierarchy import lineage
from tsla_core.exports.bundle import UNADJUSTED, Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.figures.labels import hover
from tsla_core.figures.view import View
from tsla_core.model.pattern import make_pattern
from tsla_core.model.tree import grow_tree


def positions(cohort, seed, count=6):
    """Results on one tree, with factors such as "n3, other than n9" that differ between them."""
    rng = np.random.default_rng(seed)
    tree = grow_tree(cohort, np.diff(cohort.x.tocsc().indptr) > 0)[0]
    for _ in range(count):
        pattern = make_pattern(tree, rng.random(len(tree)) < 0.4, np.ones(len(tree)), cohort.x, cohort.y)
        crude = dict.fromkeys(pattern.feature_at, Estimate(1, 0, 2))
        refit = Refit("logistic", crude, crude, {}, cohort.n)
        head = (pattern, "exact", "binomial", "y", cohort.n, cohort.n_cases, 0.5, 1.0, 2.0, 0.0, True)
        yield Result(*head, refit=refit)


def sparse_cohort(seed, most_codes):
    """Counts near the threshold, and risks from none to all."""
    rng = np.random.default_rng(seed)
    names = ["root"] + [f"n{j}" for j in range(24)]
    parent = {name: names[rng.integers(place // 2 + 1)] for place, name in enumerate(names[1:])}
    codes = [name for name in parent if name not in parent.values()]
    first = np.repeat(np.arange(len(codes)), rng.choice([1, 1, 2, 9, 10, 10, 11, 12, 40, 150], len(codes)))
    x = np.eye(len(codes), dtype=bool)[first]
    if most_codes > 1:
        x[np.arange(len(x)), rng.permutation(first)] |= rng.random(len(x)) < 0.1
    y = rng.random(len(x)) < rng.choice([0, 0.05, 0.3, 0.5, 0.9, 1], len(codes))[first]
    none = rng.choice([0, 3, 60])
    x, y = np.vstack([x, np.zeros((none, len(codes)), bool)]), np.append(y, rng.random(none) < 0.3)
    return cohort_of(parent, x, codes, y, "binomial")


def published(results, mask):
    """Each set of leaves with its true and its printed counts. The last leaf stands for having no code."""
    tree = results[0].pattern.tree
    leaves = np.flatnonzero(tree.is_leaf)
    under = np.c_[lineage(tree.parent, leaves).toarray().T, np.zeros(len(tree))]
    shown = mask(results[0])
    cells = [
        (np.ones(len(leaves) + 1), (shown.n_patients, results[0].n_cases), (shown.n_patients, shown.n_cases))
    ]
    counts = [zip(t.n_patients, t.n_cases, strict=True) for t in (tree, shown.pattern.tree)]
    cells += zip(under, *counts, strict=True)
    for result in results:
        for true, told in zip(result.pattern.features, mask(result).pattern.features, strict=True):
            members = np.append(np.isin(leaves, true.leaves), 0)
            cells.append((members, (true.n_patients, true.n_cases), (told.n_patients, told.n_cases)))
    return cells


def recovered(results, mask=masked):
    """The small counts of patients, cases and non-cases that have just one possible whole value.

    The unknowns are each leaf's cases and non-cases. The reader is told every overlap between codes.
    """
    tree, cells = results[0].pattern.tree, published(results, mask)
    cases = np.append(tree.n_cases[tree.is_leaf], results[0].n_cases - tree.n_cases[0])
    sizes = np.append(tree.n_patients[tree.is_leaf], results[0].n_patients - tree.n_patients[0])
    truth, rows, limits, targets = np.r_[cases, sizes - cases], [], [], {}
    n_nodes = len(tree) + 1
    for place, (members, (n, c), (told_n, told_c)) in enumerate(cells):
        of_n, of_c, of_k = np.r_[members, members], np.r_[members, 0 * members], np.r_[0 * members, members]
        for row, true, told, least in ((of_n, n, told_n, 1), (of_c, c, told_c, int(told_n != SMALL))):
            big = min(true, 11) if place < n_nodes else 0  # a hidden node is known to be no small one
            low, high = {SMALL: (least, 10), HIDDEN: (big, 1e6)}.get(told, (told, told))
            overlap = row @ truth - true
            rows += [row, -row]
            limits += [high + overlap, -low - overlap]
        targets |= {tuple(row): true for row, true in ((of_n, n), (of_c, c), (of_k, n - c)) if 0 < true < 11}

    def extreme(row):
        solved = linprog(row, np.array(rows), limits)
        assert solved.status == 0
        return solved.fun

    widths = {row: -extreme(-np.array(row)) - extreme(np.array(row)) for row in targets}
    return [targets[row] for row, width in widths.items() if width < 1 - 1e-6]


@pytest.mark.parametrize("most_codes", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_no_small_count_can_be_recovered_from_all_positions_together(seed, most_codes):
    assert recovered(list(positions(sparse_cohort(seed, most_codes), seed))) == []


def test_the_same_reader_recovers_counts_if_only_the_small_ones_are_hidden():
    def naive(result):
        def hide(n, cases):
            few = [(count > 0) & (count < 11) for count in (n, cases, n - cases)]
            cases = np.select([few[0] | few[1], few[2]], [SMALL, HIDDEN], cases)
            return {"n_patients": np.where(few[0], SMALL, n)[()], "n_cases": cases[()]}

        tree, features = result.pattern.tree, result.pattern.features
        pattern = replace(
            result.pattern,
            tree=replace(tree, **hide(tree.n_patients, tree.n_cases)),
            features=tuple(replace(f, **hide(f.n_patients, f.n_cases)) for f in features),
        )
        return replace(result, pattern=pattern)

    assert len(recovered(list(positions(sparse_cohort(0, 1), 0)), naive)) >= 5


@pytest.mark.parametrize(
    ("children", "shown"),
    [
        ([3, 40, 90], [SMALL, HIDDEN, 90]),  # the smallest sibling goes with it
        ([6, 7, 90], [SMALL, SMALL, 90]),  # two small counts hide each other
        ([1, 2, 90], [SMALL, SMALL, HIDDEN]),  # unless their total is small
        ([10, 10, 90], [SMALL, SMALL, HIDDEN]),  # or tells both
        ([1, 11, 90], [SMALL, HIDDEN, HIDDEN]),
        ([11, 12, 90], [11, 12, 90]),
    ],
)
def test_a_second_count_is_hidden_just_where_it_is_needed(children, shown):
    marks = suppress(np.array([-1, 0, 0, 0]), np.array([sum(children), *children]), None)[0]
    assert marks.counts.tolist() == [sum(children), *shown]


def test_few_non_cases_hide_the_cases_and_a_zero_stays():
    cases = suppress(np.array([-1, 0, 0, 0]), np.array([180, 40, 40, 100]), np.array([80, 0, 30, 50]))[1]
    assert cases.counts.tolist() == [80, 0, HIDDEN, HIDDEN]


def test_tables_and_hovering_agree_and_give_no_ratio_or_share_of_a_hidden_count(demo):
    bundle = Bundle(made_result(demo.cohort), view=View(masked=True), intake=demo)
    nodes, features = (
        pd.read_csv(io.BytesIO(EXPORTS[name](bundle)), dtype=str) for name in ("nodes.csv", "features.csv")
    )
    for node, row in enumerate(nodes.itertuples()):
        if row.status != "selected":
            assert hover(bundle.result, node)[1].replace(",", "") == (
                f"Patients: {row.n_patients}; cases: {row.n_cases}"
            )
    prevalence = bundle.audit_tables["prevalence"].astype({"n_patients": str, "n_cases": str})
    both = prevalence.merge(nodes, left_on="category", right_on="code")
    assert len(both) > 30 and (both["n_patients_x"] == both["n_patients_y"]).all()
    assert (both["n_cases_x"] == both["n_cases_y"]).all()
    for table, derived in ((features, "crude"), (prevalence, "in_cases"), (prevalence, "in_controls")):
        is_shown = table["n_patients"].str.isdigit() & table["n_cases"].str.isdigit()
        assert (table[derived].notna() == is_shown).all() and not is_shown.all()
    assert set(bundle.audit_tables["codes"]["count"]) <= {"masked"}
    assert masked(bundle.result) is bundle.result


def test_a_small_line_of_the_flow_cannot_be_had_from_the_rows_read():
    table = patients().astype({"died": str})
    table.loc[:2, "died"] = ""
    intake = load(table, missing_outcome="drop")
    bundle = Bundle(next(positions(intake.cohort, 0)), view=View(masked=True), intake=intake)
    flow = bundle.audit_tables["flow"]["count"].tolist()
    assert "<11" in flow and 397 in flow and 400 not in flow


def test_absence_from_resamples_does_not_tell_a_rare_codes_count():
    result = next(positions(sparse_cohort(0, 1), 0))
    tree = result.pattern.tree
    present = 1 - np.exp(-tree.n_patients)
    shown = masked(replace(result, stability=Stability(100, 0 * present, 0 * present, present)))
    assert (shown.stability.dropped[tree.n_patients < 11] == 1).all()
    assert UNADJUSTED in Bundle(result, view=View(masked=True)).warnings


def test_a_lone_case_among_zeros_does_not_hide_the_whole_tree():
    parent = np.array([-1, 0, 0, 0, 1, 1, 1])
    sizes, cases = np.array([995, 95, 300, 600, 1, 42, 52]), np.array([131, 1, 40, 90, 1, 0, 0])
    assert suppress(parent, sizes, cases)[1].counts.tolist() == [131, SMALL, HIDDEN, 90, SMALL, 0, 0]


def test_on_real_codes_most_large_counts_stay_in_sight(shared):
    roles = Roles(outcome="dc_status", positive="dead", code_columns=("dx0*", "dx1*"))
    result = next(positions(read(shared / "datasets" / "nhds2010.csv.gz", roles).cohort, 0))
    true, shown = result.pattern.tree, mask_of(result).tree
    assert (shown.n_patients[true.n_patients > 100] > 0).mean() > 0.85
    assert (shown.n_cases[true.n_cases > 100] > 0).mean() > 0.6
