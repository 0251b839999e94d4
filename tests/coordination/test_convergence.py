"""What results say about a negotiation, and ADMM as the textbook has it."""

import numpy as np
import pytest
from pytest import approx

import hearthgrid
from hearthgrid.cli import app
from support import mistakes_in, random_street, small_street, street

TEXTBOOK = {"penalty_weight": 0.05, "primal_tolerance_kw": 1e-3, "dual_tolerance_per_kwh": 1e-4}


def seller_and_buyer(links, **control):
    """`a` has 4 kW to spare, which the grid takes for 0.1. `b` needs 3 kW, which the grid sells for 0.3."""
    homes = {"a": {"pv": {"output_kw": 4}}, "b": {"electricity_kw": 3}}
    lines = [{"from": "a", "to": "b", "max_kw": 50}] * links
    control = {"coordination": "distributed", **control}
    return street(1, homes, tariff={"export_per_kwh": 0.1}, control=control, lines=lines)


def textbook_residuals(weight, count):
    """The same street by the formulas. A site's cost has the slope 0.1 up to its surplus, and 0.3 beyond."""
    price = 0.3
    trade_kw = np.zeros(2)
    surplus_kw = np.array([4.0, -3.0])
    found = []
    for _ in range(count):
        offer_kw = np.clip(surplus_kw, trade_kw + (price - 0.3) / weight, trade_kw + (price - 0.1) / weight)
        balanced_kw = offer_kw - offer_kw.mean()
        price = price - weight * offer_kw.mean()
        found.append((np.linalg.norm(offer_kw - balanced_kw), weight * np.linalg.norm(balanced_kw - trade_kw)))
        trade_kw = balanced_kw
    return np.array(found).T


@pytest.mark.parametrize("links", [1, 2], ids=["tree", "ring"])
def test_with_a_fixed_weight_the_iterates_are_those_of_the_textbook(links):
    result = hearthgrid.plan(seller_and_buyer(links, admm=TEXTBOOK))
    primal_kw, dual_per_kwh = (
        result.to_dict()[key]["first"] for key in ("primal_residuals_kw", "dual_residuals_per_kwh")
    )
    expected = textbook_residuals(0.05, len(primal_kw))
    assert primal_kw == approx(expected[0], abs=1e-3)
    assert dual_per_kwh == approx(expected[1], abs=1e-4)
    assert result.steps["primal_residual_kw"][0] <= 1e-3
    assert result.steps["dual_residual_per_kwh"][0] <= 1e-4
    assert result["total_cost"] == approx(-0.1, abs=1e-3)
    assert result["unconverged_plans"] == 0


def test_tolerances_that_are_not_reached_count_as_not_converged():
    result = hearthgrid.plan(seller_and_buyer(1, admm=TEXTBOOK | {"penalty_weight": 50.0}, max_iterations=20))
    assert result.steps[["iterations", "unconverged"]].to_numpy().tolist() == [[20, True]]


def test_a_weight_has_to_be_positive():
    assert "control.admm.penalty_weight" in mistakes_in(seller_and_buyer(1, admm={"penalty_weight": 0}))


@pytest.mark.parametrize("coordination", ["distributed", "column-generation"])
def test_the_table_the_notes_and_the_report_say_when_it_has_not_converged(tmp_path, capsys, coordination):
    overrides = [f"--set=control.{key}" for key in ("max_iterations=3", f"coordination={coordination}", "horizon=4h")]
    app(["run", "athens-5", "--set=time.duration=30min", *overrides, "--out", str(tmp_path)], standalone_mode=False)
    printed = capsys.readouterr()
    assert "Unconverged plans" in printed.out
    count = hearthgrid.load_results(tmp_path).steps["unconverged"].sum()
    assert count > 0
    assert f"did not converge in {count} of 2 plans" in " ".join((printed.out + printed.err).split())
    assert f"{count} of 2 plans did not converge" in hearthgrid.report(tmp_path, tmp_path / "r.html").read_text()


def test_a_run_that_converges_says_nothing_of_it():
    result = hearthgrid.run(small_street(hours=3))
    assert result["unconverged_plans"] == 0
    assert not any("converge" in note for note in result.notes)


def test_bytes_are_eight_for_each_number_that_is_sent():
    """Under central control `a` sends three forecasts and gets one set-point, and `b` sends two forecasts."""
    assert hearthgrid.plan(seller_and_buyer(1, coordination="central"))["bytes_sent"] == 8 * 6
    assert hearthgrid.plan(seller_and_buyer(1, coordination="independent"))["bytes_sent"] == 0
    short, long = (
        hearthgrid.plan(seller_and_buyer(1, max_iterations=n, admm=TEXTBOOK | {"penalty_weight": 50.0}))
        for n in (20, 21)
    )
    # A further round has, for each site, a price, a trade and a weight with four scalars, and an offer with three.
    assert long["bytes_sent"] - short["bytes_sent"] == 8 * 2 * (3 + 4 + 1 + 3)


@pytest.mark.parametrize("command", [hearthgrid.plan, hearthgrid.run])
@pytest.mark.parametrize("seed", [4006, 5001])
def test_admm_converges_where_the_best_trade_is_none(command, seed):
    """A penalty that is scaled to the trades would vanish here."""
    assert not command(random_street(seed), {"control.coordination": "distributed"}).steps["unconverged"].any()


@pytest.mark.parametrize("seed", [5041, 5073])
def test_a_chp_whose_heat_nobody_can_take_is_repaired_before_it_costs_a_peak(seed):
    street = hearthgrid.generate(3, layout="star", seed=seed)
    overrides = {"time.step": "1h", "time.duration": "5h", "tariff.peak_per_kw_month": 2}
    central, distributed = hearthgrid.compare(street, overrides, coordinations=["central", "distributed"]).values()
    assert not distributed.steps["left_alone"].any()
    assert distributed["peak_import_kw"] <= central["peak_import_kw"] + 0.2
