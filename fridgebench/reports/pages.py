"""Filling the page templates. Everything that goes into HTML is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fridgebench.terminal import printable


def render_page(template: str, **content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("fridgebench.reports"),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(content)
