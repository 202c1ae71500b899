import pytest

from tests.helpers import codes_by_row, load
from tsla_core.errors import InputError, NeedsChoice

DATA = "died,dx\n1,a1\n0,a2\n1,b1\n0,\n"


def parents(intake):
    h = intake.cohort.hierarchy
    return {code: h.code[above] for code, above in zip(h.code[1:], h.parent[1:], strict=True)}


@pytest.mark.parametrize(
    "tree",
    [
        "code,parent,label\na1,A,first\na2,A,\nb1,B,\n",
        "Parent;Code;Description\n;A;\nA;a1;first\nA;a2;\nB;b1;\nB;b1;\n",
        "group,item,label\nA,a1,first\nA,a2,\nB,b1,\n",
        "item,group,label\na1,A,first\na2,A,\nb1,B,\n",
    ],
)
def test_parents_and_levels_give_one_tree(tree):
    intake = load(DATA, tree=tree)
    assert parents(intake) == {"A": "All", "B": "All", "a1": "A", "a2": "A", "b1": "B"}
    assert intake.cohort.hierarchy.description[intake.cohort.hierarchy.index["a1"]] == "first"


def test_the_r_packages_levels_follow_the_order_of_the_columns():
    tree = parents(load("died,v1,v2,v3\n1,1,0,0\n0,0,1,1\n", tree='"",fine,coarse\n1,1,1\n2,2,2\n3,3,1\n'))
    assert tree[tree["v1"]] == tree[tree["v3"]] != tree[tree["v2"]]


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("code,parent\na1,A\nA,B\nB,A\n", "circle"),
        ("code,parent\na1,A\na1,B\n", r"'a1' has 2 parents \(A, B\)"),
        ("code,parent\n" + "".join(f"n{j + 1},n{j}\n" for j in range(40)), "limit is 30"),
        ("code\na1\n", "needs the columns"),
    ],
)
def test_an_unsound_tree_is_refused(tree, message):
    with pytest.raises(InputError, match=message):
        load(DATA, tree=tree, code_columns=("dx",))


def test_the_user_decides_about_codes_that_the_tree_lacks():
    tree = "code,parent\nA1,A\na2,A\n"
    with pytest.raises(NeedsChoice, match="lacks 1 code that patients have: b1"):
        load(DATA, tree=tree)
    assert codes_by_row(load(DATA, tree=tree, unplaced="root").cohort) == [{"A1"}, {"a2"}, {"b1"}, set()]
    ignored = load(DATA, tree=tree, unplaced="ignore")
    assert ignored.cohort.codes == ("A1", "a2") and "b1" in ignored.audit.warnings[0]
