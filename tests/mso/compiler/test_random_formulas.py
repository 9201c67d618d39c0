"""A failing formula is cut down to what makes it fail."""

import pytest
from hypothesis import Phase, find, settings

import msoc
from msoc.datalog.load import parse_program
from tests import paths, strategies

PROGRAM = parse_program(msoc.Source("bushy.rls", paths.program_text(paths.BUSHY)))


@pytest.mark.parametrize(("needed", "smallest"), [("left(", "left(x, x)"), ("<->", "(true <-> true)")])
def test_formulas_shrink(needed, smallest):
    search = settings(phases=[Phase.generate, Phase.shrink])
    assert find(strategies.formula_texts(PROGRAM), lambda text: needed in text, settings=search) == smallest
