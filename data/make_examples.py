"""Writes the synthetic examples beside this script. Run it as `python -m data.make_examples`."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from tsla_core.analysis.synthetic import synthetic_cohort

SEED = 2024
ODDS_RATIOS = {
    "F10": 2.2,
    "F11": 3.0,
    "F14": 2.0,
    "F31": 2.6,
    "F19": 2.0,
    "F603": 3.2,
    "F4310": 2.4,
    "F411": 0.35,
}

DATED_CODES = (
    *("F31.1", "F31.2", "F31.4", "F31.9", "F32.0", "F32.9", "F41.1", "F41.9", "F10.10", "F10.20", "F17.210"),
    *("E11.9", "E11.65", "E78.5", "I10", "I25.10", "J06.9", "J45.909", "K21.9", "M54.50", "N39.0", "R51.9"),
)
HAZARD_RATIO = 4.0  # once any F31 code is on record
_DAYS = 4 * 365

SURVIVAL_CODES = (
    *("I50.1", "I50.22", "I50.32", "I50.9", "J44.0", "J44.1", "J44.9", "C34.10", "C34.90", "N18.2", "N18.30"),
    *("N18.5", "E11.9", "E11.65", "E78.5", "I10", "J06.9", "J45.909", "K21.9", "M54.50", "F32.9", "F41.1"),
)
HAZARD_RATIOS = {"I50": 2.5, "J44": 1.8, "C34": 4.0, "N18.5": 3.0}


def demo() -> dict[str, pd.DataFrame]:
    cohort = synthetic_cohort(
        SEED, {code: float(np.log(ratio)) for code, ratio in ODDS_RATIOS.items()}
    ).cohort
    ids, entries = np.array([f"S{row:05}" for row in range(1, cohort.n + 1)]), cohort.x.tocoo()
    sex = np.where(cohort.z[:, 1], "male", "female")
    patients = {"id": ids, "attempt": cohort.y.astype(int), "age": cohort.z[:, 0].astype(int), "sex": sex}
    codes = {"id": ids[entries.row], "code": np.array(cohort.codes)[entries.col]}
    return {"synthetic_patients": pd.DataFrame(patients), "synthetic_codes": pd.DataFrame(codes)}


def dated(n: int = 4000) -> dict[str, pd.DataFrame]:
    """Four years of visits. S61.519A is recorded only with or after the outcome, so it must never count."""
    rng, rows = np.random.default_rng(SEED), list[tuple[str, int, str]]()
    ids = [f"S{row:04}" for row in range(1, n + 1)]
    shares = np.array([0.25 if code.startswith("F31") else 1.0 for code in DATED_CODES])
    for patient in ids:
        own = rng.choice(DATED_CODES, 4, replace=False, p=shares / shares.sum())
        visits = [
            (int(day), str(rng.choice(own))) for day in np.sort(rng.integers(_DAYS, size=rng.poisson(9) + 1))
        ]
        exposed = next((day for day, code in visits if code.startswith("F31")), _DAYS)
        wait = rng.exponential(16 * _DAYS)
        event = int(wait if wait < exposed else exposed + 1 + (wait - exposed) / HAZARD_RATIO)
        if event < _DAYS:
            visits += [(event, "T14.91XA"), (event, "S61.519A"), (event + 7, "S61.519A")]
        rows += [(patient, day, code) for day, code in sorted(visits)]
    codes = pd.DataFrame(rows, columns=["id", "date", "code"])
    codes["date"] = np.datetime64("2018-01-01") + codes["date"].to_numpy()
    patients = pd.DataFrame(
        {"id": ids, "age": rng.integers(18, 65, n), "sex": rng.choice(["female", "male"], n)}
    )
    return {"synthetic_dated_patients": patients, "synthetic_dated_codes": codes}


def survival(n: int = 3000) -> dict[str, pd.DataFrame]:
    """Up to eight years of follow-up in whole months, from codes that are known at the start."""
    rng, codes = np.random.default_rng(SEED), np.array(SURVIVAL_CODES)
    shares = [
        0.015 if code[0] == "C" else 0.04 if code[:3] in ("I50", "J44", "N18") else 0.1 for code in codes
    ]
    has, age, male = rng.random((n, len(codes))) < shares, rng.integers(45, 86, n), rng.random(n) < 0.5
    hazard = 0.003 * np.exp(0.05 * (age - 65) + 0.25 * male)
    for start, ratio in HAZARD_RATIOS.items():
        hazard *= np.where(has[:, np.char.startswith(codes, start)].any(axis=1), ratio, 1)
    death, end = rng.exponential(1 / hazard), rng.uniform(24, 96, n)
    patients = {
        "id": [f"S{row:04}" for row in range(1, n + 1)],
        "age": age,
        "sex": np.where(male, "male", "female"),
        "follow_up_months": np.ceil(np.minimum(death, end)).astype(int),
        "died": (death <= end).astype(int),
        "diagnoses": [";".join(codes[row]) for row in has],
    }
    return {"synthetic_survival_patients": pd.DataFrame(patients)}


def examples() -> dict[str, pd.DataFrame]:
    return demo() | dated() | survival()


if __name__ == "__main__":
    for name, table in examples().items():
        text = table.to_csv(index=False, lineterminator="\n")
        Path(__file__).with_name(f"{name}.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
