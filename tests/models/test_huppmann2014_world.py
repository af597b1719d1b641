"""Multimod's generated worlds, its calibration loop and its two scenarios."""

import csv
import subprocess
import sys

import pytest

from tests.models.figures import flattened
from tests.support import MODELS, solve_file

FOLDER = MODELS / "huppmann2014"
WORLD = FOLDER / "world.gmsl"


def generate(folder, *flags):
    return subprocess.run([sys.executable, FOLDER / "generate.py", *flags, folder], capture_output=True, text=True)


def tables(folder):
    return {path.name: path.read_text() for path in (folder / "data").glob("*.csv")}


def table(folder, name):
    return list(csv.DictReader(tables(folder)[f"{name}.csv"].splitlines()))


def test_the_bundled_world_is_the_generators_default_and_a_seed_changes_it(tmp_path):
    generate(tmp_path / "default")
    generate(tmp_path / "other", "--seed", "2")
    assert tables(tmp_path / "default") == tables(FOLDER) != tables(tmp_path / "other")
    assert (tmp_path / "default" / "world.gmsl").read_text() == WORLD.read_text()


def test_the_papers_size_has_about_150000_unknowns(tmp_path):
    generate(tmp_path, "--regions", "30", "--fuels", "10", "--periods", "5", "--seasons", "2")
    assert len(table(tmp_path, "nodes")) == 30
    assert len({row["fuel"] for name in ("demand", "production") for row in table(tmp_path, name)}) == 10
    # Counted from the domains, which is quicker than building the system. Investment and permits add a few per cent.
    (tmp_path / "count.gmsl").write_text("""
        param last_year = 2050;
        include "parts/world_data.gmsl";
        include "parts/network.gmsl";
        let unknowns = card(year) * card(season) * (card(holds) + card(ships) + card(converts) + 2 * card(keeps)
          + card(sells) + 2 * card(produces) + 3 * card(arc) + 2 * card(burns) + card(plant) + 6 * card(site));
    """)
    assert solve_file(tmp_path / "count.gmsl")["values"]["unknowns"] == pytest.approx(150_000, rel=0.1)


@pytest.mark.parametrize("flags", [("--regions", "1"), ("--fuels", "11"), ("--periods", "0"), ("--seasons", "0")])
def test_the_generator_refuses_a_size_that_it_cannot_make(flags, tmp_path):
    done = generate(tmp_path, *flags)
    assert done.returncode == 2
    assert "a world needs" in done.stderr


def test_game_and_programme_agree_on_another_world(tmp_path):
    generate(tmp_path, "--regions", "3", "--fuels", "3", "--periods", "2", "--seasons", "3", "--seed", "7")
    game, programme = (
        flattened(solve_file(tmp_path / name, "--show", "consumption,qP,pG")["values"])
        for name in ("world.gmsl", "world_programme.gmsl")
    )
    assert game == pytest.approx(programme, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", ["2", "7"])
def test_a_large_world_in_which_routes_nearly_tie_ends_without_stalling(tmp_path, seed):
    """Its costs differ in the eleventh digit. A solve that cannot tell them apart drifts for 50 iterations or more."""
    generate(tmp_path, "--regions", "22", "--fuels", "10", "--periods", "5", "--seasons", "2", "--seed", seed)
    (record,) = solve_file(tmp_path / "world.gmsl", "--show", "co2")["solves"]
    assert (record["status"], record["size"] > 100_000) == ("solved", True)
    assert record["iterations"] < 45


def test_fields_that_run_at_capacity_to_the_last_digits_are_no_reason_to_refuse(tmp_path):
    """Flows that are not unique make the pattern suggest that those fields' prices are open. Demand sets them."""
    generate(tmp_path, "--regions", "7", "--fuels", "3", "--periods", "2", "--seasons", "3", "--seed", "5")
    world = tmp_path / "world.gmsl"
    world.write_text(
        world.read_text().replace("solve multimod;", "gol[y, s, n, e] = 0.03 * gol[y, s, n, e]; solve multimod;")
    )
    values = solve_file(world, "--show", "qP,available")["values"]
    output, capacity = (
        values[name]["2010"]["season_3"]["middle_east"]["middle_east"]["gas"] for name in ("qP", "available")
    )
    assert output == pytest.approx(capacity, rel=1e-8)


def test_calibration_reaches_the_reference_demand(tmp_path):
    generate(tmp_path, "--regions", "3", "--fuels", "5", "--periods", "1")
    result = solve_file(tmp_path / "world.gmsl", "--scenario", "calibrate", "--show", "consumption")
    assert result["reports"]["calibration"][0]["misfit"] > 0.05
    reference = {
        (swing["season"], row["node"], row["sector"], row["fuel"]): float(row["value"]) * float(swing[row["sector"]])
        for row in table(tmp_path, "demand")
        for swing in table(tmp_path, "swing")
    }
    assert flattened(result["values"]["consumption"]["2010"]) == pytest.approx(reference, rel=1e-3)


def test_less_shale_gas_raises_its_price_and_the_use_of_coal():
    result = solve_file(WORLD, "--set", "last_year=2020", "--scenario", "shale_disappointment", "--show", "co2")
    row = result["reports"]["shale"][-1]
    assert row["american_gas"] < 0.99 * row["american_gas_before"]
    assert row["gas_price_percent"] > 1
    assert row["american_coal_for_power"] > 0


@pytest.fixture(scope="module")
def ambitious():
    """The bundled world from a cold start, and then the scenario."""
    return solve_file(WORLD, "--scenario", "ambitious_eu", "--show", "co2,co2_before,consumption,betaL,gammaP")


def test_the_bundled_world_solves_from_a_cold_start(ambitious):
    assert not any(", start " in path.read_text() for path in (FOLDER / "parts").glob("*.gmsl"))
    first = ambitious["solves"][0]
    assert (first["class"], first["status"]) == ("mcp", "solved")
    assert first["size"] > 9000
    assert max(flattened(ambitious["values"]["gammaP"]).values()) > 1


def test_the_eu_meets_its_cap_and_its_mandate(ambitious):
    values = ambitious["values"]
    base = values["co2_before"]["2010"]["eu"]
    assert [values["co2"][year]["eu"] / base for year in ("2030", "2050")] == pytest.approx([0.6, 0.2])
    for year, share in {"2020": 0.0625, "2030": 0.125}.items():
        fuels = values["consumption"][year]["winter"]["eu"]["transport"]
        assert fuels["biofuel"] / (fuels["biofuel"] + fuels["oil_products"]) == pytest.approx(share)
        assert values["betaL"][year]["winter"]["eu"]["biofuel_mandate"] > 1e-3


def test_part_of_the_eus_abatement_leaks(ambitious):
    after, before = ambitious["values"]["co2"], ambitious["values"]["co2_before"]
    rows = ambitious["reports"]["leakage"]
    assert [row["y"] for row in rows] == ["2020", "2030", "2040", "2050"]
    for row in rows:
        year = row["y"]
        worldwide = sum(before[year].values()) - sum(after[year].values())
        assert row["leakage_percent"] == pytest.approx(100 * (1 - worldwide / (before[year]["eu"] - after[year]["eu"])))
        assert 0 < row["leakage_percent"] < 100
    assert rows[-1]["permit_price"] > 60
