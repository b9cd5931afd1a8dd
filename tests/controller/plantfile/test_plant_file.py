import pickle

import pytest

from controller.plantfile import build_plant, load, load_plant_or_file, parse, template
from plant_io.errors import InputError

TEXT = template("solar-cooling")
SUMMER_ONLY = 'season = "summer"\nduring = "cooling_demand"\n'


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def test_the_template_spells_out_the_family_defaults():
    plant = build_plant(parse(TEXT))
    assert plant.parameters == plant.family.parameters(bursts={})  # defaults.toml's
    assert plant.rule_settings == plant.family.rule_settings()


def test_a_plant_file_can_be_sent_to_another_process():
    file = load_plant_or_file("solar-cooling", "s7")
    assert pickle.loads(pickle.dumps(file)) == file


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "plant.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert load(tmp_path / "plant.toml") == parse(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("latitude =", "lattitude =", ["site.lattitude", "'latitude'"]),
        ("latitude = 36.1", "latitude = 136.1", ["site.latitude", "90"]),
        ("latitude = 36.1", "latitude = 36,1", ["not valid TOML", "line"]),
        ("latitude = 36.1", "latitude =\u00a036.1", ["not valid TOML", "=\\xa036.1"]),
        ("America/New_York", "America/NewYork", ["site.timezone", "America/New_York"]),
        ("chilled_setpoint = { ", "chilled_setpoint = { write_range = [6, 14], ", ["from 5 to 14"]),
        ("format = 1", "format = 2", ["newer heathelm"]),
        ("format = 1", "", ["format", "missing"]),
        ('"solar-cooling"', '"solar-coolin"', ["family", "'solar-cooling'"]),
        ('"solar-cooling"', '"absent.py"', ["family", "absent.py"]),
        ("[parameters]", "[parameters]\nnonsense = 1", ["parameters.nonsense", "nearest"]),
        ("[tuning]", "[tunning]", ["tunning", "'tuning'"]),
        ("poll_s = 1.0", "poll_s = nan", ["tuning.poll_s"]),
        ('signal = "supply"', 'signal = "suply"', ["limits.supply_max.signal", "'supply'"]),
        ("max = 13.0", "max = 30.0", ["limits.supply_max", "adjustable"]),
        (SUMMER_ONLY, "", ["limits.supply_min", "limits.supply_max", "cannot be both"]),
        ('at_least = "stow"', 'at_least = "park"', ["interlocks.high_wind", "park", "stow"]),
        ('signal = "wind_speed"', 'signal = "wind"', ["interlocks.high_wind", "'wind_speed'"]),
        ("[dwell.chiller]", "[dwell.chiler]", ["dwell.chiler", "'chiller'"]),
        ("[tariffs.gas]", "[tariffs.oil]", ["tariffs.oil", "gas"]),
        ("\nhot_flow = {", "\nhot_flw = {", ["tags.hot_flw", "'hot_flow'"]),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(old, new, words):
    with pytest.raises(InputError) as caught:
        parse(edited(old, new), "plant.toml")
    for word in ["plant.toml", *words]:
        assert word in str(caught.value)


def test_a_broken_family_module_is_named_with_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("\nFAMILY = 1 / 0\n")
    with pytest.raises(InputError, match=r"mine\.py, line 2: ZeroDivisionError"):
        parse(edited('"solar-cooling"', '"mine.py"'), folder=tmp_path)
