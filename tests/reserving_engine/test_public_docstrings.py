"""Every public name describes its parameters, and has an example that runs."""

import doctest
import inspect
import re
from dataclasses import is_dataclass
from functools import cached_property

import pytest

import reserving_engine
from tasks import notebook

PUBLIC = {name: getattr(module, name) for module in (reserving_engine, notebook) for name in module.__all__}
every_public_name = pytest.mark.parametrize("name", PUBLIC)


def names_to_describe(public):
    """List the parameters, and for a result type its properties too."""
    if inspect.isclass(public) and issubclass(public, Exception) and "__init__" not in vars(public):
        return set()
    members = vars(public).items() if is_dataclass(public) else ()
    properties = {name for name, member in members if isinstance(member, property | cached_property)}
    return {name for name in {*inspect.signature(public).parameters, *properties} if not name.startswith("_")}


@every_public_name
def test_the_example_runs(name):
    public = PUBLIC[name]
    scope = dict(vars(inspect.getmodule(public)))
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(public), scope, name, None, None)
    assert any(example.want for example in test.examples), f"{name} has no example with an output"
    assert doctest.DocTestRunner(verbose=False).run(test).failed == 0


@every_public_name
def test_every_parameter_is_described(name):
    public = PUBLIC[name]
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", inspect.getdoc(public), re.MULTILINE)
    described = re.findall(r"^    (\w+): \S", "".join(sections), re.MULTILINE)
    assert set(described) == names_to_describe(public)
