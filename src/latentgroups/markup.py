"""Text for LaTeX and for HTML. Ours may hold $math$; a user's is always plain."""

import re
from functools import cache
from html import escape
from typing import Any

from latentgroups.files import PACKAGE

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "τ": r"$\tau$",
    "δ": r"$\delta$",
    "∞": r"$\infty$",
}
_MATH = re.compile(r"\$(.+?)\$")


def escape_latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def to_latex(text: str) -> str:
    parts = _MATH.split(text)
    return "".join(f"${part}$" if k % 2 else escape_latex(part) for k, part in enumerate(parts))


@cache
def to_html(text: str) -> str:
    from latex2mathml.converter import convert

    parts = _MATH.split(text.replace("{,}", r"\text{,}"))
    html = "".join(convert(part) if k % 2 else escape(part) for k, part in enumerate(parts))
    return html.replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")


def render(template: str, **values: Any) -> str:
    """Fill a page from templates/. Values are escaped, unless they pass the `math` filter."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined
    from markupsafe import Markup

    pages = Environment(
        loader=FileSystemLoader(PACKAGE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["math"] = lambda text: Markup(to_html(text))
    return pages.get_template(template).render(values)
