"""Small synthetic cohorts and files."""

import itertools

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from tsla_core.codes.hierarchy import from_parents
from tsla_core.cohort import Cohort
from tsla_core.intake.build import load_cohort
from tsla_core.intake.files.reading import parse_table
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.locations import DATA_DIR

DEMO = (
    DATA_DIR / "synthetic_patients.csv.gz",
    "--codes",
    DATA_DIR / "synthetic_codes.csv.gz",
    "--outcome",
    "attempt",
)
CODES = ["F31.1", "F31.2", "F31.9", "F32.0", "F32.9", "I10", "E11.9", "E11.65", "J06.9", "N39.0"]


def cohort_of(parent, x, codes, y, family="gaussian", z=None):
    z = np.empty((len(y), 0)) if z is None else z
    hierarchy = from_parents(parent, {}, "root", frozenset())
    names = tuple(f"z{j}" for j in range(z.shape[1]))
    return Cohort(
        sparse.csr_array(np.asarray(x, bool)), tuple(codes), hierarchy, np.asarray(y, float), family, z, names
    )


def random_cohort(seed, family="binomial", n=150, n_nodes=22, density=0.15):
    """A random tree, with only children, unused codes and codes that have descendants."""
    rng = np.random.default_rng(seed)
    names = ["root"] + [f"n{j}" for j in range(n_nodes)]
    parent = {name: names[rng.integers(max(1, place // 2 + 1))] for place, name in enumerate(names[1:])}
    codes = [name for name in parent if name not in parent.values() or rng.random() < 0.15]
    x = rng.random((n, len(codes))) < density * rng.choice([0, 0.3, 1, 1, 1], len(codes))
    z = rng.normal(size=(n, seed % 3)) * 10 + 50
    eta = 1.5 * x[:, ::3].any(axis=1) - 2 * x[:, 1] + (z - 50).sum(axis=1) / 20 - 0.5
    y = rng.random(n) < expit(eta) if family == "binomial" else eta + rng.normal(size=n)
    return cohort_of(parent, x, codes, y, family, z)


def wide_cohort(seed=0, n=500):
    """The parent "wide" has 14 children that patients have in too many combinations."""
    rng = np.random.default_rng(seed)
    parent = {"wide": "root", "lone": "root"} | {f"w{j}": "wide" for j in range(14)}
    codes = [f"w{j}" for j in range(14)] + ["lone"]
    x = (rng.random((n, 15)) < np.linspace(0.02, 0.7, 15)) & (rng.random((n, 1)) < 0.6)
    return cohort_of(parent, x, codes, 2 * x[:, :14].any(axis=1) + rng.normal(size=n))


def expansion_by_hand(cohort):
    """Each node's parent and each leaf's column, from the definition, with every subset enumerated."""
    h, x = cohort.hierarchy, cohort.x.toarray()
    parents, columns = [], {}

    def branch(node):
        own = [x[:, j] for j, code in enumerate(cohort.codes) if code == h.code[node] and x[:, j].any()]
        parts = own + [
            found for child in np.flatnonzero(h.parent == node) if (found := branch(child)) is not None
        ]
        return parts if len(parts) > 1 else parts[0] if parts else None

    def indicator(part):
        return np.any([indicator(p) for p in part], axis=0) if isinstance(part, list) else part

    def add(part, above):
        node = len(parents)
        parents.append(above)
        if not isinstance(part, list):
            columns[node] = part.astype(float)
            return
        for child in part:
            add(child, node)
        for size in range(2, len(part) + 1):
            for subset in itertools.combinations([indicator(child) for child in part], size):
                if (product := np.all(subset, axis=0)).any():
                    add((-1.0) ** (size - 1) * product, node)

    add(branch(0), -1)
    return np.array(parents), columns


def patients(n=400, seed=0):
    """A clean synthetic table with code columns."""
    rng = np.random.default_rng(seed)
    rows = [list(rng.choice(CODES, rng.integers(4), replace=False)) for _ in range(n)]
    risk = [expit(-1.5 + 2 * any(code.startswith("F31") for code in row)) for row in rows]
    table = pd.DataFrame({"id": [f"{j:05}" for j in range(n)], "died": (rng.random(n) < risk).astype(int)})
    table["age"], table["sex"] = rng.integers(200, 900, n) / 10, rng.choice(["féminin", "männlich"], n)
    return table.join(
        pd.DataFrame([row + [""] * (3 - len(row)) for row in rows], columns=["dx1", "dx2", "dx3"])
    )


def table_of(content, name="file.csv"):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    return parse_table(content.encode() if isinstance(content, str) else content, name)


def load(content, codes=None, tree=None, design=None, name="file.csv", **roles):
    others = [None if other is None else table_of(other) for other in (codes, tree)]
    return load_cohort(
        Source(table_of(content, name), Roles(**{"outcome": "died", **roles}), *others, design)
    )


def codes_by_row(cohort):
    return [{cohort.codes[j] for j in row} for row in np.split(cohort.x.indices, cohort.x.indptr[1:-1])]


def content_of(intake):
    cohort = intake.cohort
    return codes_by_row(cohort), cohort.y.tolist(), cohort.z.tolist(), cohort.z_names
