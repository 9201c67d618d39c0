"""How results show themselves at the prompt and in a notebook.

Their classes lie in a low package and drawing in a high one. So the top of msoc says here who draws them.
"""

from collections.abc import Callable
from typing import Any, ClassVar


class Presentable:
    presenter: ClassVar[Callable[[], Any]]
    """Gives an object with the functions `summary` and `draw`."""

    def __repr__(self) -> str:
        return str(Presentable.presenter().summary(self))

    def _repr_html_(self) -> str:
        return str(Presentable.presenter().draw(self))
