"""Puts a plant's tables into a page."""

from pathlib import Path

from plant_io.errors import InputError


def with_block(page: Path, plant: str, block: str) -> str:
    """The page's text with the plant's marked block replaced; a new page holds nothing else."""
    begin, end = f"<!-- {plant}: begin -->", f"<!-- {plant}: end -->"
    text = page.read_text(encoding="utf-8") if page.exists() else f"{begin}\n{end}\n"
    before, _, rest = text.partition(begin)
    _, marked, after = rest.partition(end)
    if not marked:
        raise InputError(f"{page}: put the lines {begin} and {end} where the tables belong.")
    return f"{before}{begin}\n{block}\n{end}{after}"
