import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from tests.figures.made import made_result
from tsla_core.analysis.inference.members import Member
from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Estimate
from tsla_core.figures.map.flags import hang
from tsla_core.figures.map.geometry import brief, spans
from tsla_core.figures.map.layout import lay_out_map
from tsla_core.figures.scene import LIGHT
from tsla_core.figures.view import View
from tsla_core.figures.web.frames import frame_data, tree_data
from tsla_core.figures.web.members import members_data
from tsla_core.figures.web.page import live_fragment


@pytest.fixture(scope="module")
def result(demo):
    return made_result(demo.cohort)


def test_children_fill_their_parent_and_more_patients_are_wider(result):
    tree = result.pattern.tree
    place = spans(tree)
    for node in np.flatnonzero(~tree.is_leaf):
        children = list(tree.children(node))
        edges = [*place.left[children], place.left[node] + place.width[node]]
        assert edges[0] == pytest.approx(place.left[node])
        assert np.diff(edges) == pytest.approx(place.width[children])
        assert np.ptp(place.width[children] ** 2 / tree.n_patients[children]) < 1e-12


def test_a_masked_map_has_widths_that_follow_from_the_shown_counts_alone(result):
    tree = masked(result).pattern.tree
    small = np.flatnonzero(tree.n_patients == -1)
    siblings = next(pair for pair in itertools.combinations(small, 2) if np.ptp(tree.parent[list(pair)]) == 0)
    width = spans(tree).width
    assert np.ptp(width[list(siblings)]) == 0 and (width > 0).all()
    assert np.corrcoef(width, spans(result.pattern.tree).width)[0, 1] > 0.99


def test_no_hanging_label_touches_another_or_crosses_a_stem():
    rng = np.random.default_rng(0)
    tiers = hang([(key, x, rng.uniform(80, 220)) for key, x in enumerate(rng.uniform(0, 1000, 60))], 1000, 8)
    assert len(tiers) > 15
    for a, b in itertools.permutations(tiers, 2):
        assert tiers[a] != tiers[b] or a.right <= b.left or b.right <= a.left
        assert tiers[a] > tiers[b] or not a.left < b.x < a.right


@pytest.mark.parametrize("grey", [False, True])
def test_the_printed_map_names_every_factor_and_hatches_what_chance_explains(result, grey):
    scene = lay_out_map(result, grey=grey)
    words = " ".join(text.text for text in scene.texts)
    assert all(part in words for part in ("F31 (rest)", "F31.1", "4.95", "0.61", "Psychosis <b> †", "F84"))
    assert len({box.left for box in scene.boxes if box.hatched}) == 1 and not scene.n_unlabelled
    colourful = [box for box in scene.boxes if np.ptp(list(bytes.fromhex(box.fill[1:]))) > 30]
    assert bool(colourful) != grey


def test_a_title_loses_only_its_empty_opening():
    assert brief("Diseases of the digestive system (K00-K95)") == "Digestive system"
    assert brief("Other diseases of lung") == "Lung, other"
    assert brief("Other diseases") == "Other diseases"


def test_a_frame_gives_every_code_to_its_factor(result):
    pattern, frame = result.pattern, frame_data(result, View(), LIGHT)
    changes, codes = dict(frame["owners"]), {}
    for leaf in np.flatnonzero(pattern.tree.is_leaf).tolist():
        node = leaf
        while node not in changes:
            node = int(pattern.tree.parent[node])
        codes.setdefault(changes[node], []).append(leaf)
    del codes[-1]
    assert codes == {feature.head: list(feature.leaves) for feature in pattern.features}
    f31 = next(factor for factor in frame["factors"] if factor["name"] == "F31 (rest)")
    assert f31["interval"] == "2.01 (1.35–2.59)"  # e^0.7, with the limits that allow for selection
    assert frame["fit"] == "The fit is worse: deviance +3.2."


def test_a_masked_file_holds_no_small_count_and_markup_cannot_end_its_script(result):
    features = tuple(replace(f, name="</script><b>") if f.named else f for f in result.pattern.features)
    hostile = replace(result, pattern=replace(result.pattern, features=features))
    page = live_fragment([hostile, hostile], 1, View(masked=True))
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    counts = [*data["tree"]["patients"], *data["tree"]["cases"]]
    counts += [factor[name] for factor in data["frames"][0]["factors"] for name in ("patients", "cases")]
    assert min(counts) < 0 and not [count for count in counts if 0 < count < 11]
    assert any(0 < count < 11 for count in tree_data(result, LIGHT)["patients"])
    assert "</script><b>" in str(data)


def test_members_that_disagree_come_first_and_a_masked_one_shows_no_estimate(result):
    tree = result.pattern.tree
    feature = result.pattern.feature_at[tree.index["F10"]]
    rarest = min(feature.leaves, key=lambda leaf: tree.n_patients[leaf])
    members = [Member(leaf, Estimate(0, -1, 1), leaf == rarest) for leaf in feature.leaves]
    rows = members_data(result, feature.head, members)["rows"]
    assert [row["interval"] for row in rows[:2]] == ["0.61 (0.41–0.78)", "1.00 (0.37–2.72)"]
    assert [row["node"] for row in rows if row["disagrees"]] == [rows[1]["node"]] == [rarest]
    hidden = members_data(masked(result), feature.head, members)
    (row,) = [row for row in hidden["rows"] if row["node"] == rarest]
    assert (row["patients"], row["interval"], row["at"], row["disagrees"]) == (-1, "masked", None, False)
    assert "masked counts" in hidden["note"]


@pytest.mark.parametrize("width", [336, 690])
def test_a_few_factors_all_get_a_label_and_a_whole_mark_in_a_column(result, width):
    scene = lay_out_map(result, width=width, height=300, font=9.4)
    assert scene.n_unlabelled == 0 and all(3.5 <= mark.x <= width - 3.5 for mark in scene.marks)
