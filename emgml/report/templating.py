"""Filling in the HTML templates."""

from typing import Any


def render(template: str, **values: Any) -> str:
    """Return a page of the folder `templates`. Every value is escaped, so text stays text."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("emgml.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**values)
