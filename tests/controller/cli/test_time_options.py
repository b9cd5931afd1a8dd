"""A refusal or a warning about time stamps names a remedy that works where it is shown."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from controller.cli.scenario import ScenarioOptions
from controller.forecasting.sources import configured_source
from controller.plantfile import load, load_plant_or_file

HEADINGS = {"weather": "ghi", "prices": "price (EUR/MWh)", "draws": "flow (L/h)"}
JUNE_5 = datetime(2024, 6, 5, tzinfo=UTC).timestamp()
SETTLED = {"timezone": "UTC+1", "date_order": "day-first"}


def write(kind, time="time", date="05/06/2024"):
    rows = (f"{date} {h:02}:00,{max(0, 100 * (6 - abs(h - 12)))}\n" for h in range(24))
    Path(f"{kind}.csv").write_text(f"{time},{HEADINGS[kind]}\n" + "".join(rows))
    return Path(f"{kind}.csv")


def with_keys(path, table, *lines):
    path.write_text(path.read_text().replace(f"[{table}]\n", "\n".join([f"[{table}]", *lines, ""])))


@pytest.mark.parametrize("command", ["simulate", "compare", "optimise", "size", "tune", "sil"])
def test_an_ambiguous_date_is_settled_by_the_option_that_the_refusal_names(heathelm, command):
    line = (command, "solar-hot-water", "--weather", write("weather"), "--site", "48,16")
    assert heathelm(*line).refused("05/06/2024", "--date-order")
    for order, day in {"day-first": "2024-06-05", "month-first": "2024-05-06"}.items():
        outcome = heathelm(*line, "--date-order", order, "--timezone", "UTC+1", "--start", "01-01")
        assert f"covers {day}" in outcome.err
        assert "time zone" not in outcome.err


def test_the_soft_plc_takes_the_options_too(heathelm, plant_file):
    line = ("plc", plant_file, "--weather", write("weather"))
    assert heathelm(*line).refused("--date-order")
    assert heathelm(*line, "--date-order", "day-first", "--timezone", "UTC").refused("--site")


@pytest.mark.usefixtures("heathelm")
def test_the_options_count_for_every_table_of_a_run(capsys):
    files = {kind: write(kind) for kind in HEADINGS}
    options = ScenarioOptions(site="48,0", **files, **SETTLED)
    scenario = options.costed_scenario(load_plant_or_file("solar-hot-water"))
    assert scenario.weather.times[0] == JUNE_5 - 3600
    assert scenario.costing.weights([JUNE_5 + 11 * 3600])["electricity"] == pytest.approx(0.6)
    assert scenario.draws.knots[0] == JUNE_5 + 6 * 3600
    assert "time zone" not in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["prices", "draws"])
def test_a_run_says_once_that_it_takes_the_zone_of_the_site(heathelm, kind):
    file, spans = write(kind, date="2024-06-05"), ("--start", "06-05,06-06", "--initial", "1,2,3")
    told = heathelm("optimise", "solar-hot-water", f"--{kind}", file, *spans).err
    assert told.count("is assumed. Give --timezone.") == 1


def test_a_price_file_of_the_plant_file_is_settled_by_its_keys(heathelm, tmp_path):
    heathelm("init", "solar-hot-water", "plant.toml")
    file, table = tmp_path / "plant.toml", "tariffs.electricity"
    with_keys(file, table, f'price_file = "{write("prices")}"')
    assert heathelm("check", file).refused("tariffs.electricity.price_date_order")
    assert ScenarioOptions(**SETTLED).scenario(load(file)).costing.warnings == ()
    with_keys(file, table, 'price_date_order = "day-first"')
    assert "Set tariffs.electricity.price_timezone." in heathelm("check", file).err
    with_keys(file, table, 'price_timezone = "UTC+3"')
    costing = ScenarioOptions(timezone="UTC").scenario(load(file)).costing
    assert costing.weights([JUNE_5 + 9 * 3600], "money")["electricity"] == pytest.approx(0.6)
    file.write_text(file.read_text().replace("UTC+3", "Europe/Viena"))
    assert heathelm("check", file).refused("price_timezone", "Europe/Vienna")


def test_a_forecast_file_is_settled_by_its_keys_and_warned_of_once(heathelm, plant_file):
    def source(**keys):
        file = load(plant_file)
        site = file.site.model_copy(update={"longitude": 0.0, "timezone": "UTC"})
        forecast = file.forecast.model_copy(update={"file": str(write("weather")), **keys})
        return configured_source(file.model_copy(update={"forecast": forecast, "site": site}))

    with pytest.raises(ValueError, match=r"set forecast\.date_order"):
        source().poll(JUNE_5)
    assert source(**SETTLED).poll(JUNE_5).times[0] == JUNE_5 - 3600
    unzoned = source(date_order="day-first")
    assert "Set forecast.timezone." in " ".join(unzoned.poll(JUNE_5).warnings)
    write("weather", time="timestamp")
    assert "time zone" not in " ".join(unzoned.poll(JUNE_5).warnings)
