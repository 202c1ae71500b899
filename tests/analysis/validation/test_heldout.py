from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from tests.follow_up import LEAVES, PARENTS, followed
from tests.helpers import cohort_of, random_cohort
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.parallel import ONE, Workers
from tsla_core.analysis.result import Factor
from tsla_core.analysis.settings import Edit, Settings
from tsla_core.analysis.validation import heldout, shown, tuning
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.heldout import COVARIATES, RIVALS, TREE, TSLA, TUNED, validate
from tsla_core.analysis.validation.measuring import Prediction, evaluate
from tsla_core.analysis.validation.pooling import masked_validation
from tsla_core.figures.charts import BY_FACTORS, validation_charts
from tsla_core.progress import Cancelled

AUTO, N = Settings(auto=True), 1200
SHOWN = {
    "findings": AUTO,
    "factors": Settings(factors=3),
    "pattern": Settings(pattern=(Factor("mine", ("A1", "B")),)),
    "edits": Settings(auto=True, edits=(Edit("split", "A"),)),
    "penalised": Settings(noise_ratio=1.0),
    "confirmed": Settings(auto=True, confirmed=True, adjust_code_count=True),
}


def made(family="binomial", seed=0, **more):
    """Branch A raises the outcome, and so does z0, a little."""
    if family == "cox":
        return replace(followed(seed, N, delayed=True, strata=True), **more)
    rng = np.random.default_rng(seed)
    x, z = rng.random((N, 5)) < 0.2, rng.normal(size=(N, 1))
    eta, exposure = 1.3 * x[:, :2].any(axis=1) + 0.3 * z[:, 0] - 1, rng.uniform(0.5, 2, N)
    y = {
        "binomial": rng.random(N) < expit(eta),
        "gaussian": np.exp(eta + rng.normal(size=N)),
        "poisson": rng.poisson(exposure * np.exp(eta)),
    }
    more = {"exposure": exposure if family == "poisson" else None} | more
    return replace(cohort_of(PARENTS, x, LEAVES, y[family], family, z), **more)


def matched():
    cohort, sets = made(), np.arange(N) // 4
    pull = 1.3 * cohort.x.toarray()[:, :2].any(axis=1) + np.random.default_rng(2).gumbel(size=N)
    return replace(cohort, y=(pull == pull.reshape(-1, 4).max(axis=1)[sets]) * 1.0, matched_set=sets)


SURVEY = {"weight": 1.0 + np.arange(N) % 7, "cluster": np.arange(N) // 30, "stratum": np.arange(N) // 60}
KINDS = {
    "cox": (made("cox"), AUTO),
    "weighted cox": (made("cox", **SURVEY), AUTO),
    "poisson": (made("poisson"), AUTO),
    "logarithm": (made("gaussian"), Settings(auto=True, log_outcome=True)),
    "survey": (made(**SURVEY), AUTO),
    "stays": (made(person=np.arange(N) // 3), AUTO),
    "matched": (matched(), AUTO),
}


@pytest.mark.parametrize("name", SHOWN)
def test_the_figure_is_that_of_the_shown_analysis_made_anew_in_each_fold(name):
    cohort, settings, y, risks = made(), SHOWN[name], [], []
    for train, test in split(cohort, 5, 0):
        study = prepare_study(train, settings)
        risks += list(study.model(*study.analyse(settings)).predict(test))
        y += list(test.y)
    found = validate(cohort, settings, (), ONE)
    assert found.table["value"][0] == pytest.approx(roc_auc_score(y, risks)) and found.n_patients == N
    assert found.fits(settings) and not found.fits(replace(settings, alpha=0.9))
    assert any("with sight of" in note for note in found.notes) == (name in ("pattern", "edits"))


def test_factors_picked_from_noise_predict_nothing():
    rng, codes = np.random.default_rng(0), [f"c{j}" for j in range(300)]
    cohort = cohort_of(
        dict.fromkeys(codes, "root"), rng.random((600, 300)) < 0.1, codes, rng.random(600) < 0.5
    )
    cohort, settings = replace(cohort, family="binomial"), Settings(factors=20)
    study = prepare_study(cohort, settings)
    assert roc_auc_score(cohort.y, study.model(*study.analyse(settings)).predict(cohort)) > 0.68
    found = validate(cohort, settings, (), ONE)
    assert found.table["value"][0] < 0.57 and found.by_factors["value"].max() < 0.57


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_study_beats_its_covariates_is_calibrated_and_resamples(kind):
    cohort, settings = KINDS[kind]
    found = validate(cohort, settings, [COVARIATES], ONE)
    lead = found.table[found.table["model"] == COVARIATES].iloc[0]
    assert (
        lead["difference_high"] < 0 if lead["measure"] in ("MSE", "Deviance") else lead["difference_low"] > 0
    )
    by_count = found.by_factors[found.by_factors["model"] == TREE].set_index("most_factors")["value"]
    assert by_count[0] == pytest.approx(lead["value"])
    assert by_count[1] == pytest.approx(found.table["value"][0], rel=0.02)
    tenths = found.calibration[TSLA]
    assert tenths["predicted"].mean() == pytest.approx(tenths["observed"].mean(), rel=0.07)
    assert {BY_FACTORS, "Calibration"} <= set(validation_charts(masked_validation(found)))
    result = prepare_study(cohort, settings).analyse(settings)[1]
    stability, index = assess_stability(cohort, settings, result, 5, ONE), result.pattern.tree.index
    assert stability.selected[index["A"]] >= 0.6 and stability.dropped[index["C"]] >= 0.6


def test_the_c_index_does_not_compare_patients_whom_different_models_scored():
    tests = [test for _, test in split(made("cox"), 5, 0)]
    plain, shifted = ([Prediction(t.z[:, 0] + shift * k) for k, t in enumerate(tests)] for shift in (0, 9))
    assert evaluate(tests, {"a": plain, "b": shifted}, "").table["difference"][1] == 0


def test_intervals_draw_whole_patients():
    cohort = made()
    thrice = replace(cohort, person=np.arange(N)).take(np.repeat(np.arange(N), 3))
    once, again = (evaluate([c], {"a": [Prediction(c.z[:, 0])]}, "").table.iloc[0] for c in (cohort, thrice))
    assert (again["low"], again["high"]) == pytest.approx((once["low"], once["high"]))


def test_the_auc_within_matched_sets_is_that_of_each_case_and_its_controls():
    cohort = matched()
    z = cohort.z[:, 0].reshape(-1, 4)
    by_hand = (z[cohort.y.reshape(-1, 4) == 1][:, None] > z).sum() / (0.75 * N)
    table = evaluate([cohort], {"a": [Prediction(cohort.z[:, 0])]}, "").table.set_index("measure")
    assert table["value"]["AUC within matched sets"] == pytest.approx(by_hand)


def test_the_roll_up_has_a_patient_in_each_category_of_their_codes(demo):
    cohort = demo.cohort
    rolled, categories = shown.rolled_up(cohort), np.array([code[:3] for code in cohort.codes])
    by_hand = [
        cohort.x[:, np.flatnonzero(categories == c)].sum(axis=1).astype(bool).sum() for c in set(categories)
    ]
    assert sorted(rolled.x.sum(axis=0)) == sorted(by_hand)


def test_threads_processes_and_a_cluster_give_the_same_folds_and_resamples():
    cohort = made()
    result = prepare_study(cohort, AUTO).analyse(AUTO)[1]

    def outcome(workers):
        found, stability = (
            validate(cohort, AUTO, (), workers),
            assess_stability(cohort, AUTO, result, 6, workers),
        )
        return found.table.to_csv(), found.by_factors.to_csv(), stability.selected.tolist()

    alone = outcome(ONE)
    assert outcome(Workers(2)) == alone
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        assert outcome(Workers(scheduler=cluster.scheduler_address)) == alone
        assert cluster.scheduler.n_tasks >= 12


def test_progress_rises_and_can_cancel():
    shares = []
    validate(made(), AUTO, (), ONE, lambda share, _: shares.append(round(share, 9)))
    assert shares == sorted(shares) and shares[-1] > 0.99

    def cancel(share, _):
        if share > 0.2:
            raise Cancelled

    with pytest.raises(Cancelled):
        validate(made(), AUTO, (), ONE, cancel)


@pytest.mark.parametrize("large", [100, 10_000])
def test_tuning_never_sees_the_test_fold(monkeypatch, large):
    cohort, seen = random_cohort(1, n=600), []

    def spy(variants, train, folds, *rest):
        seen.append({*train.z[:, 0], *(z for fold in folds for part in fold for z in part.z[:, 0])})
        return tuning.tuned_fit(variants, train, folds, *rest)

    monkeypatch.setattr(heldout, "tuned_fit", spy)
    monkeypatch.setattr(heldout, "LARGE", large)
    found = validate(cohort, rivals=())
    tests = [set(test.z[:, 0]) for _, test in split(cohort, 5, 0)][: len(seen)]
    assert len(seen) == (1 if large == 100 else 5) and found.n_patients == sum(map(len, tests))
    assert all(not train & test for train, test in zip(seen, tests, strict=True))


def test_a_plain_lambda_is_validated_tuned_beside_every_rival_in_the_same_patients():
    found = validate(random_cohort(1, "gaussian", n=300))
    table = found.table.set_index("model")
    assert list(table.index) == [TSLA, *RIVALS] and set(table["measure"]) == {"MSE"}
    rivals = table.iloc[1:]
    assert rivals["difference"].tolist() == pytest.approx((table["value"][TSLA] - rivals["value"]).tolist())
    assert table["difference_high"][COVARIATES] < 0 and "not of the pattern" in found.notes[0]


@pytest.mark.parametrize("kind", ["weighted cox", "poisson"])
def test_tuned_rivals_find_what_the_findings_find(monkeypatch, kind):
    monkeypatch.setattr(heldout, "LARGE", 100)
    found = validate(*KINDS[kind], [TUNED, "Elastic net", COVARIATES], ONE)
    values = found.table.groupby("model", sort=False)["value"].first()
    gains = (values - values[COVARIATES]) / (values[TSLA] - values[COVARIATES])
    assert gains[TUNED] == pytest.approx(1, abs=0.15) and 0.5 < gains["Elastic net"] < 1.15


def test_paired_intervals_are_narrower_than_each_models_own():
    rng = np.random.default_rng(0)
    eta = rng.normal(size=N)
    cohort = replace(made(), y=(rng.random(N) < expit(eta)) * 1.0)
    found = evaluate([cohort], {"a": [Prediction(eta)], "b": [Prediction(eta + rng.normal(size=N) / 5)]}, "")
    row = found.table.query("model == 'b' and measure == 'AUC'").iloc[0]
    assert row["difference_high"] - row["difference_low"] < (row["high"] - row["low"]) / 3
    assert np.abs(found.calibration["a"]["observed"] - found.calibration["a"]["predicted"]).max() < 0.12


@pytest.mark.parametrize("n", [60, 200, N])
def test_masked_figures_give_no_small_count_by_subtraction(n):
    cohort = made().take(np.arange(n))
    exact = evaluate([cohort], {"a": [Prediction(cohort.z[:, 0])]}, "")
    found, cases = masked_validation(exact), cohort.n_cases
    tenths, curve = found.calibration["a"], found.curves["a"]
    seen = tenths["observed"] * tenths["n"]
    steps = np.diff(curve["sensitivity"] * cases), np.diff(curve["false_alarms"] * (n - cases))
    flagged = found.table["value"][found.table["measure"].str.startswith("Sensitivity")] * cases
    counts = np.concatenate([seen, tenths["n"] - seen, *steps, flagged]).round()
    assert seen.sum() == pytest.approx(cases) and not ((counts > 0) & (counts < 11)).any()
    assert (len(found.table) == len(exact.table)) == (n == N) and len(curve) > n / 100


def test_three_hospitals_are_held_out_in_turn():
    found = validate(made(cluster=np.arange(N) % 3), AUTO, (), ONE)
    assert found.scheme.startswith("3-fold") and found.n_patients == N and "rough" in found.notes[0]
