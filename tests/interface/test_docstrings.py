"""Every example in a docstring runs as it stands, with no names but those that it imports."""

import doctest
from importlib import import_module

import pytest

from tests.test_architecture import FILES

WITH_EXAMPLES = [name for name, file in FILES.items() if ">>>" in file.read_text(encoding="utf-8")]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module):
    assert "+SKIP" not in FILES[module].read_text(encoding="utf-8")
    outcome = doctest.testmod(import_module(module), globs={}, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted and not outcome.failed
