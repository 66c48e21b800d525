"""Rules for the source as a whole."""

import ast
import doctest
from collections import Counter
from importlib import import_module

import pytest

from monitor import Rules
from monitor.core.records import Kind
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


def test_every_kernel_says_what_it_does():
    kernels = [node for node in definitions(ast.FunctionDef) if "kernel" in map(ast.unparse, node.decorator_list)]
    assert kernels and [node.name for node in kernels if not ast.get_docstring(node)] == []


def test_every_kind_of_alert_has_its_module_and_its_place_in_the_manual():
    modules = {name.rpartition(".")[2] for name, text in SOURCES.items() if "\nKIND = AlertKind(" in text}
    assert modules == set(Kind)
    method, settings = ((ROOT / "docs" / name).read_text("utf-8") for name in ("method.md", "settings.md"))
    assert [kind for kind in Kind if f"`{kind}`" not in method] == []
    assert [key for key in Rules.__struct_fields__ if f"`{key}`" not in settings] == []
