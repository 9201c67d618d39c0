"""The jinja2 templates. Decisions are made in Python; templates only print."""

from __future__ import annotations

from functools import cache

import jinja2

from msoc.files import resource


def render(template: str, /, **values: object) -> str:
    """`template` is a path within `templates/`. Nothing is escaped: values must be fit for their place."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(resource("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
