"""Rules for the source as a whole."""

import ast
import doctest
from collections import Counter
from importlib import import_module

import pytest

from tests.servers import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for package in ("monitor", "simulators")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def definitions(kind):
    return [node for text in SOURCES.values() for node in ast.parse(text).body if isinstance(node, kind)]


@pytest.mark.parametrize("module", [name for name, text in SOURCES.items() if ">>> " in text])
def test_the_examples_in_the_docstrings_run(module):
    results = doctest.testmod(import_module(module))
    assert results.attempted and not results.failed


def test_a_class_name_means_one_thing():
    counts = Counter(node.name for node in definitions(ast.ClassDef))
    # Each payload format's module has its `Reader`, by which it is found.
    assert [name for name, count in counts.items() if count > 1] == ["Reader"]
