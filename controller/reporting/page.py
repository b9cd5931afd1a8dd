"""The page around a report."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

_PAGE = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


def page(title: str, body: Sequence[str], credit: str) -> str:
    """`body` is HTML. `credit` is text that names the sources, for the foot."""
    footer = f"<footer>{escape(credit)} Made by heathelm.</footer>"
    return _PAGE.format(
        title=escape(title),
        style=(files(__package__) / "report.css").read_text(encoding="utf-8"),
        body="\n".join([*body, footer]),
    )


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"
