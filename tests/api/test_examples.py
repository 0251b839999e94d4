"""The examples in the docstrings of the public API run, and print what they say."""

import doctest
import inspect

import pytest

import hearthgrid

FUNCTIONS = [name for name in hearthgrid.__all__ if inspect.isfunction(getattr(hearthgrid, name))]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Model"])
def test_a_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"hearthgrid": hearthgrid, "__name__": __name__}
    examples = doctest.DocTestParser().get_doctest(getattr(hearthgrid, name).__doc__, names, name, None, None)
    assert any(name in example.source for example in examples.examples)
    assert doctest.DocTestRunner().run(examples).failed == 0
