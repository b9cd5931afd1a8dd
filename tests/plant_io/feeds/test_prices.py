import json
import re

import numpy as np
import pytest

from plant_io.errors import InputError
from plant_io.feeds.prices import read_prices

MIDNIGHT = 1719784800  # 2024-07-01 in Berlin


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "p.csv").write_text(text, encoding)
        return read_prices(tmp_path / "p.csv", "Europe/Berlin", **options)

    return read


def table(hours, heading="price (EUR/MWh)"):
    return f"time,{heading}\n" + "".join(f"2024-07-01 {h:02}:00,{50 + h}\n" for h in hours)


@pytest.mark.parametrize(
    ("name", "count", "mean", "step"),
    [
        ("smard_2024_hourly.csv.gz", 8784, 78.51, 3600),
        ("entsoe_de-lu_2024_hourly_partial.csv", 6647, 70.50, 3600),
        # Four of its 35044 rows are in the hour that the clock skips.
        ("entsoe_de-lu_2023_15min.csv.gz", 35040, 95.03, 900),
        ("entsoe_new_fi_2025_15min.csv.gz", 35040, 40.48, 900),
        ("energycharts_2024-12-10.json", 48, 208.24, 3600),
        ("awattar_at_2024-06-15.json", 24, 9.07, 3600),
        ("nordpool_se3_2024-11-05.json", 24, 77.38, 3600),
    ],
)
def test_market_exports_run_evenly_through_clock_changes(shared_data, name, count, mean, step):
    column = "Deutschland" if "smard" in name else None
    prices = read_prices(shared_data / "prices" / name, "America/New_York", column)
    assert prices.market_zone == "Europe/Berlin"
    assert (prices.values.size, prices.currency) == (count, "EUR")
    assert 1000 * prices.values.mean() == pytest.approx(mean, abs=0.011)
    assert (np.diff([*prices.times, prices.end]) == step).all()


def test_three_publishers_agree_on_german_prices(shared_data):
    folder = shared_data / "prices"
    smard = read_prices(folder / "smard_2024_hourly.csv.gz", column="Deutschland")
    assert (smard.values < 0).sum() == 457
    assert (smard.values.min(), smard.values.max()) == pytest.approx((-0.13545, 0.93628))
    for name in ("entsoe_de-lu_2024_hourly_partial.csv", "energycharts_2024-12-10.json"):
        other = read_prices(folder / name)
        assert smard.at(other.times) == pytest.approx(other.values)
    austria = read_prices(folder / "smard_2024_hourly.csv.gz", column="österreich")
    awattar = read_prices(folder / "awattar_at_2024-06-15.json")
    assert austria.at(awattar.times) == pytest.approx(awattar.values)


@pytest.mark.parametrize(
    "text",
    [
        "time,price\n2024-07-01 00:00,0.125\n2024-07-01 01:00,-0.02",
        "2024-06-30T22:00Z,0.125\n2024-06-30T23:00Z,-0.02",
        "Tarif\n\nDatum;Uhrzeit;Preis (ct/kWh)\n01.07.2024;00:00;12,5\n01.07.2024;01:00;-2",
        "price_eur_mwh\ttime (UTC)\n-20\t2024-06-30 23:00\n125\t2024-06-30 22:00",
        "time,price\n,€/MWh\n1719784800,125\n1719788400,-20",
        '{"unit": "EUR/MWh", "time": [1719784800, 1719788400], "price": [125, -20]}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_usual_spellings_give_the_same_prices(read, text, encoding):
    prices = read(text, encoding)
    assert prices.times.tolist() == [MIDNIGHT, MIDNIGHT + 3600]
    assert prices.values == pytest.approx([0.125, -0.02])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table([0, 1, 2, 4, 5, 6]), "line 5.*after a gap"),
        (table([0, 1, 1, 2]), "line 4.*came before"),
        (table([0, 1, 2]).replace(",50", ",n/a"), "line 3.*first time that has a price"),
    ],
)
def test_repairs_are_named_with_their_line(read, text, words):
    assert re.search(words, " ".join(read(text).warnings))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table([0, 1, 2, 9, 10, 11]), "line 5.*gap of 6 h"),
        (table([0, 1]) + "2024-07-01 01:00,7", "line 4.*another price"),
        (table([0, 1], "price (EUR/therm)"), "line 1.*unit.*unknown"),
        (table([0, 1], "price"), "line 1.*no unit"),
        (table([0, 1]).replace("51", "5l"), "line 3.*not a number"),
        (table([0, 1, 2]) + "2024-07-01 03:00,5,3", "line 5.*3 fields.*row is damaged"),
    ],
)
def test_faults_are_named_with_their_line(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_given_unit_fills_in_but_never_overrules(read):
    assert read(table([0, 1], "price"), unit="ct/kWh").values[0] == 0.5
    with pytest.raises(InputError, match="contradicts"):
        read(table([0, 1]), unit="ct/kWh")


SIDE_BY_SIDE = "time,SE3 (EUR/MWh),SE4 (EUR/MWh)\n2024-07-01 00:00,1,3\n2024-07-01 01:00,2,4"
ROW_BY_ROW = "time,Area,Price (EUR/MWh)\n" + "".join(
    f"2024-07-01 0{h}:00,SE{z},{2 * z + h - 5}\n" for h in (0, 1) for z in (3, 4)
)
NORD_POOL = json.dumps(
    {
        "currency": "EUR",
        "multiAreaEntries": [
            {"deliveryStart": f"2024-07-01T0{h}:00Z", "entryPerArea": {"SE3": 1 + h, "SE4": 3 + h}}
            for h in (0, 1)
        ],
    }
)


@pytest.mark.parametrize("text", [SIDE_BY_SIDE, ROW_BY_ROW, NORD_POOL])
def test_of_several_zones_one_must_be_chosen(read, text):
    assert read(text, column="se4").values == pytest.approx([0.003, 0.004])
    for column, words in [(None, "2 zones"), ("SE", "several"), ("NO1", "no zone is named")]:
        with pytest.raises(InputError, match=f"{words}.*SE3.*SE4"):
            read(text, column=column)


@pytest.mark.parametrize(
    ("name", "zone", "negative"),
    [
        # Three of its 2152 are in the hour that the clock skips.
        ("entsoe_de-lu_2023_15min.csv.gz", "DE-LU", 2149),
        ("entsoe_new_fi_2025_15min.csv.gz", "FI", 1835),
    ],
)
def test_a_file_s_only_zone_may_be_named(shared_data, name, zone, negative):
    assert (read_prices(shared_data / "prices" / name, column=zone).values < 0).sum() == negative
