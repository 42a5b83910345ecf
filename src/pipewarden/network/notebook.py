"""The little HTML with which objects show themselves in a notebook. Every text is escaped here."""

from collections.abc import Mapping, Sequence
from html import escape

from pipewarden.errors import SHOWN


def card(title: str, facts: Mapping[str, str], warnings: Sequence[str], more_html: str = "") -> str:
    """The classes keep Jupyter from reading dollar signs in users' text as mathematics."""
    rows = "".join(f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in facts.items())
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong><table>{rows}</table>'
        f"{remarks('Warnings', warnings, opened=True)}{more_html}</div>"
    )


def fold(title: str, html: str, *, opened: bool = False) -> str:
    return f"<details{' open' * opened}><summary>{escape(title)}</summary>{html}</details>"


def remarks(title: str, texts: Sequence[str], *, opened: bool = False) -> str:
    shown = [*texts[:SHOWN], *[f"... and {len(texts) - SHOWN:,} more."] * (len(texts) > SHOWN)]
    items = "".join(f"<li>{escape(text)}</li>" for text in shown)
    return fold(title, f"<ul>{items}</ul>", opened=opened) if texts else ""
