"""Every public callable documents its parameters, and every function has an example that runs."""

import dataclasses
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

from tests.api.test_public import exported

FUNCTIONS = {name: value for name, value in exported() if inspect.isfunction(value)}
CLASSES = {
    name: value
    for name, value in exported()
    if inspect.isclass(value)
    and getattr(value.__init__, "__module__", "").startswith("fastadmm")
    and not (dataclasses.is_dataclass(value) and "Parameters" not in value.__doc__)
}


@pytest.mark.parametrize("name", [*FUNCTIONS, *CLASSES])
def test_every_parameter_is_documented(name):
    value = (FUNCTIONS | CLASSES)[name]
    section = inspect.getdoc(value).partition("Parameters\n----------\n")[2]
    headings = re.findall(r"^([\w*, ]+?)(?: : .*)?\n    ", section, re.M)
    documented = {each.strip("* ") for heading in headings for each in heading.split(",")}
    named = {
        key
        for key, parameter in inspect.signature(value).parameters.items()
        if parameter.kind != parameter.VAR_KEYWORD
    }
    assert named <= documented


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name):
    text = inspect.getdoc(FUNCTIONS[name])
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, "", 0)
    )
    plt.close("all")
    assert "Returns\n-------\n" in text
    assert outcome.attempted
    assert not outcome.failed
