import json

import pytest

from controller.cli._app import dispatch


@pytest.fixture
def inspect(capsys):
    def run(path, *options):
        status = dispatch(["inspect", str(path), "--json", *options])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


def total(found, name):
    return found["columns"][name]["mean"] * (found["rows"] - found["columns"][name]["missing"])


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("piedmont_45N_8E_pvgis_tmy.csv.gz", "dni", 1591.6e3),
        ("piedmont_45N_8E_pvgis_tmy.json.gz", "dni", 1591.6e3),
        ("piedmont_45N_8E_pvgis_tmy.epw.gz", "dni", 1591.6e3),
        ("milan_meteonorm.epw.gz", "dni", 1276.7e3),
        ("almeria_pvgis_tmy.epw.gz", "dni", 2218.3e3),
        ("berlin_pvgis_tmy.csv.gz", "dni", 1228.3e3),
        ("potsdam_try2015.epw.gz", "dni", 1017.8e3),
        ("geneva_iwec.epw.gz", "dni", 911.9e3),
        ("amsterdam_iwec.epw.gz", "dni", 698.9e3),
        ("edmonton_cwec2016.epw.gz", "dni", 1552.6e3),
        ("greensboro_tmy3.csv.gz", "dni", 1476.5e3),
        ("minute_dtu_lyngby_2017-06.csv.gz", "dni", 115.0e3 * 60),
        ("minute_surfrad_alamosa_2016-01-01.dat", "dni", 8.54e3 * 60),
        ("minute_midc_tucson_2018-10-18.txt", "dni", 9.30e3 * 60),
        ("openmeteo_hourly_dni.json", "dni", 8335.4),
        ("openmeteo_hourly_no_dni.json", "ghi", 9487.3),
        ("openmeteo_15min_instant.json", "dni", 30005.5),
    ],
)
def test_weather_sums_to_its_known_irradiation(inspect, shared_data, name, column, expected):
    found = inspect(shared_data / "weather" / name)
    assert (found["kind"], total(found, column)) == ("weather", pytest.approx(expected, rel=6e-4))


@pytest.mark.parametrize(
    ("name", "options", "rows", "mean"),
    [
        ("smard_2024_hourly.csv.gz", ["--column", "Deutschland"], 8784, 78.51),
        ("entsoe_de-lu_2024_hourly_partial.csv", [], 6647, 70.50),
        ("entsoe_de-lu_2023_15min.csv.gz", [], 35044 - 4, 95.03),  # less the skipped hour
        ("entsoe_new_fi_2025_15min.csv.gz", [], 35040, 40.48),
        ("energycharts_2024-12-10.json", [], 48, 208.24),
        ("awattar_at_2024-06-15.json", [], 24, 9.07),
        ("nordpool_se3_2024-11-05.json", [], 24, 77.38),
    ],
)
def test_prices_are_per_kwh(inspect, shared_data, name, options, rows, mean):
    found = inspect(shared_data / "prices" / name, *options)
    assert found["rows"] == rows
    assert 1000 * found["columns"]["price"]["mean"] == pytest.approx(mean, abs=0.015)


@pytest.mark.parametrize(
    ("name", "options", "key", "expected"),
    [
        ("dhwcalc_200l_1min.txt.gz", [], "litres_per_day", 200),
        ("dhwcalc_2000l_15min.txt", [], "litres_per_day", 2000),
        ("swiss_6_flats_hourly.dat.gz", [], "heat_kwh", 17262),
        ("eu_812_2013_tapping_cycles.csv", ["--draws-cycle", "M"], "heat_kwh", 5.845),
    ],
)
def test_draws_add_up(inspect, shared_data, name, options, key, expected):
    found = inspect(shared_data / "loads" / name, *options)
    assert found["details"][key] == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize("name", ["dhwcalc_200l_1min_log.txt", "dhwcalc_2000l_15min_log.txt"])
def test_a_description_is_refused(shared_data, capsys, name):
    assert dispatch(["inspect", str(shared_data / "loads" / name)]) == 2
    assert "not recognised" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "column", "rows", "highest"),
    [
        ("solar_controller_20170614.csv", "sensor 1", 1440, 79.2),
        ("solar_controller_20170615.csv", "sensor 1", 1440, 138.3),
        ("solar_controller_20170622.csv", "sensor 1", 1435, 148.7),
        ("graz_collector_field_2017-05-01.csv.gz", "te_out", 2880, 386.7),
    ],
)
def test_a_log_keeps_its_rows_and_values(inspect, shared_data, name, column, rows, highest):
    found = inspect(shared_data / "logs" / name, "--column", column)
    (summary,) = found["columns"].values()
    assert (found["kind"], found["rows"], round(summary["max"], 1)) == ("log", rows, highest)


def test_an_archive_gives_a_column_for_each_tag(inspect, shared_data):
    found = inspect(shared_data / "logs/wincc_plant_2025-11-10.csv.gz")
    assert (found["rows"], len(found["columns"])) == (20639, 47)
    assert any("908 values" in warning for warning in found["warnings"])


def test_a_column_map_names_a_log_without_a_header(inspect, shared_data):
    found = inspect(shared_data / "logs/ctc_heat_pump_20200101.csv", "--column-map", "34=running")
    assert (found["rows"], round(total(found, "running"))) == (1528, 1002)


def test_a_tag_list_is_recognised(inspect, tmp_path):
    (tmp_path / "f").write_text("Name;Data Type;Logical Address\nTank;Real;%MD10\nOn;Bool;%M0.1\n")
    found = inspect(tmp_path / "f")
    assert (found["kind"], list(found["columns"])) == ("tags", ["Tank", "On"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Name;Address;Factor\nTank;3;10\nReturn;4;10\n",
            {"--numbering": "wire", "--table": "input", "--type": "int16", "--factor": "divides"},
        ),
        ("Tank\tReal\t0.0\nReturn\tReal\t4.0\n", {"--db": "5"}),
    ],
)
def test_it_takes_each_option_that_a_tag_list_asks_for(inspect, capsys, tmp_path, text, options):
    (tmp_path / "f").write_text(text)
    given = []
    for option, value in options.items():
        assert dispatch(["inspect", str(tmp_path / "f"), *given]) == 2
        assert option in capsys.readouterr().err
        given += option, value
    assert list(inspect(tmp_path / "f", *given)["columns"]) == ["Tank", "Return"]
