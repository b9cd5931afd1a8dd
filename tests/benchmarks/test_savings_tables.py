import pytest

from benchmarks.savings.page import with_block
from benchmarks.savings.tables import Case, Figures, markdown
from plant_io.errors import InputError

BEGIN, END = "<!-- urn: begin -->", "<!-- urn: end -->"


def seeds(*objectives):
    return {seed: Figures(kwh, 0, 10, 0, 0, 0, 0) for seed, kwh in enumerate(objectives)}


def test_a_target_is_met_only_if_every_seed_meets_it():
    runs = {"conventional": seeds(100, 200), "tuned": seeds(95, 190), "mpc": seeds(90, 188)}
    text = markdown({Case("July", "Here", "07-01", 28, least_saving=7): runs})
    assert "conventional ≥ 7 % | 8.0 (6.0 to 10.0) | **no**: 1 of 2 seeds |" in text
    assert "tuned ≥ 0 % | 3.2 (1.1 to 5.3) | yes |" in text
    assert "clairvoyant ≤ 3 % | - | not run |" in text


def test_only_the_marked_block_of_the_page_is_replaced(tmp_path):
    page = tmp_path / "results.md"
    page.write_text(f"above\n{BEGIN}\nold\n{END}\nbelow\n")
    assert with_block(page, "urn", "new") == f"above\n{BEGIN}\nnew\n{END}\nbelow\n"
    page.write_text("no marks")
    with pytest.raises(InputError, match="urn: begin"):
        with_block(page, "urn", "new")
