import numpy as np
import pytest
from scipy import sparse

from tests.helpers import wide_cohort
from tests.model.cohorts import FAMILIES, cohort_in
from tsla_core.halves import second_core
from tsla_core.model import branches, direction, matrix
from tsla_core.model import rows as solver_rows
from tsla_core.model.kernels.newton import add_product
from tsla_core.model.problem import prepare
from tsla_core.model.rows import merged_rows, solver_for


@pytest.mark.parametrize("cohort", [wide_cohort(), cohort_in("binomial", 1, n=3000, n_nodes=60)])
def test_products_in_steps_pieces_and_whole_subtrees_are_the_plain_ones(cohort, monkeypatch):
    problem, rng = prepare(cohort), np.random.default_rng(0)
    design, rows = problem.design, merged_rows(cohort, problem.options)[0]
    x, plain = solver_for(design.x, cohort, problem.options).data.parts[0].x, design.x[rows].astype(float)
    assert x.columns.offsets.max() > x.columns.line.max()  # some columns are held as steps
    monkeypatch.setattr(matrix, "_RANGE", 16)
    curvature, *vectors = rng.random((6, len(rows)))
    sums, diagonal, _ = x.moments(curvature, vectors)
    assert sums == pytest.approx(np.array([curvature, *vectors]) @ plain)
    assert diagonal == pytest.approx(curvature @ plain.power(2))

    data = prepare(cohort).solver.data
    for share_open in (0, 0.3, 1):
        gamma = rng.normal(size=x.m) * np.repeat(
            rng.random(len(design.group_parent)) < share_open, design.group_sizes
        )
        b = np.full(x.m, gamma[0] + 1)
        for node in range(1, x.m):
            b[node] = b[design.parent[node]] + gamma[node]
        eta = data.predictor(b, np.zeros(len(data.z)))
        assert np.sort(eta) == pytest.approx(np.sort(plain @ b), abs=1e-10)


def test_more_lines_than_two_bytes_can_number_are_multiplied_rightly():
    rng = np.random.default_rng(0)
    x = sparse.csc_array(rng.random((70_000, 3)) < [0.0003, 0.1, 0.9], dtype=np.float32)
    packed, rows = matrix.Matrix(x, np.arange(70_000), np.arange(70_000)), rng.normal(size=70_000)
    assert packed.transposed_times(rows) == pytest.approx(rows @ x)
    assert np.allclose(packed.predictor(rows[:3], np.zeros(0), np.zeros((0, 70_000))), x @ rows[:3])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_branches_correction_saves_iterations_and_leaves_the_optimum(family, monkeypatch):
    cohort, counts, iterate = cohort_in(family, 3, n=2000, n_nodes=60), [], direction.iterate

    def one_by_one(*arguments):
        *system, accuracy, products, at = arguments
        hessian, shared, plan = system[-3:]
        for _ in range(products):
            counts.append(1)
            if not iterate(*system, accuracy, 0, at):
                break
            add_product(hessian, shared, plan, plan, at.p, at.product)

    monkeypatch.setattr(direction, "iterate", one_by_one)

    def solved():
        problem = prepare(cohort)
        counts.clear()
        fits = [problem.fit(alpha, 0.02 * problem.lambda_max(alpha)) for alpha in (0.5, 0.9, 1)]
        assert all(fit.converged for fit in fits)
        return [fit.objective for fit in fits], len(counts)

    expected, without = solved()
    monkeypatch.setattr(branches, "_FEWEST_ENTRIES", 0)
    objectives, corrected = solved()
    assert objectives == pytest.approx(expected, rel=1e-6) and corrected < without


@pytest.mark.parametrize("family", FAMILIES)
def test_rows_in_halves_give_the_same_optimum_and_a_second_core_the_same_digits(family, monkeypatch):
    cohort = cohort_in(family, 3, n=2000, n_nodes=60)
    monkeypatch.setattr(branches, "_FEWEST_ENTRIES", 0)

    def solved():
        problem = prepare(cohort)
        fits = [problem.fit(alpha, 0.05 * problem.lambda_max(alpha)) for alpha in (0, 0.5, 1)]
        assert all(fit.converged for fit in fits)
        return len(problem.solver.data.parts), [fit.objective for fit in fits], [list(fit.b) for fit in fits]

    whole = solved()
    monkeypatch.setattr(solver_rows, "_FEWEST_IN_HALVES", 0)
    halved = solved()
    assert (whole[0], halved[0]) == (1, 1 if family == "cox" else 2)  # risk sets span all rows
    assert halved[1] == pytest.approx(whole[1], rel=1e-6)
    with second_core():
        assert solved() == halved
