import ast
import gzip
from pathlib import Path

import networkx as nx

import tsla_core
from data import make_examples

ROOT = Path(__file__).parent.parent


def test_the_examples_are_what_their_script_makes():
    for name, table in make_examples.examples().items():
        stored = gzip.decompress((ROOT / "data" / f"{name}.csv.gz").read_bytes()).decode()
        assert stored.splitlines() == table.to_csv(index=False).splitlines()


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in ROOT.glob("tsla_core/**/*.py")
    }
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                names = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                graph.add_edges_from((module, name) for name in names & set(paths))
    assert graph.number_of_edges() > 100 and list(nx.simple_cycles(graph)) == []


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "library.md").read_text()
    assert [
        name for name in tsla_core.__all__ if not getattr(tsla_core, name) or f"`{name}" not in manual
    ] == []
