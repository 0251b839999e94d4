import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog, minimize

import hearthgrid
from hearthgrid.network.clearing.clearing import Clearing, PortOffers
from hearthgrid.network.link_settings import Line
from hearthgrid.network.topology import Network
from support import seeds


def random_market(seed, *, rings):
    """One carrier on a random graph, in which some sites are mere junctions."""
    rng = np.random.default_rng(seed)
    sites = [str(number) for number in range(rng.integers(2, 7))]
    pairs = [rng.permutation([site, rng.choice(sites[:number])]) for number, site in enumerate(sites) if number]
    pairs += [rng.choice(sites, 2, replace=False) for _ in range(rings)]
    links = [
        Line(
            **{"from": str(a), "to": str(b)}, max_kw=float(rng.uniform(0.2, 3)), loss=float(rng.choice([0, 0.05, 0.2]))
        )
        for a, b in pairs
    ]
    carrier = str(rng.choice(["power", "heat"]))
    network = Network(sites, *((links, []) if carrier == "power" else ([], links)), set(), 100.0)
    ports = [(site, carrier) for site in sites if site == "0" or rng.random() < 0.7]
    shape = len(ports), 1
    offers = PortOffers(
        rng.normal(0, 1.5, shape), rng.uniform(10, 11, shape), rng.uniform(0.2, 1, shape), np.full(len(ports), 0.01)
    )
    arcs = [(link.source, link.target, link) for link in links]
    arcs += [(link.target, link.source, link) for link in links if carrier == "power"]
    handed = np.array([[(site == a) - (site == b) * link.efficiency for a, b, link in arcs] for site in sites])
    has_port = np.array([(site, carrier) in ports for site in sites])
    return (
        Clearing(network, ports, 1, 1.0),
        offers,
        handed[has_port],
        handed[~has_port],
        [(0, link.max_kw) for *_, link in arcs],
    )


def objective(offers, trade_kw):
    trade_kw = trade_kw.reshape(offers.kw.shape)
    return (offers.price * trade_kw + offers.weight / 2 * (trade_kw - offers.kw) ** 2).sum()


@settings(max_examples=150)
@given(seeds)
def test_a_tree_clears_at_the_optimum_of_a_general_solver(seed):
    clearing, offers, ports, junctions, bounds = random_market(seed, rings=0)
    cleared = clearing.clear(offers, 0)
    reference = minimize(
        lambda flows: objective(offers, ports @ flows),
        np.zeros(len(bounds)),
        bounds=bounds,
        constraints=[{"type": "eq", "fun": lambda flows: junctions @ flows}] if len(junctions) else [],
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert objective(offers, cleared.trade_kw) <= reference.fun + 1e-6
    assert cleared.price == pytest.approx(offers.price + offers.weight * (cleared.trade_kw - offers.kw))


@pytest.mark.parametrize("rings", [0, 2])
@settings(max_examples=60)
@given(seed=seeds)
def test_trades_balance_at_any_prices_and_weights(rings, seed):
    clearing, offers, ports, junctions, bounds = random_market(seed, rings=rings)
    rng = np.random.default_rng(seed)
    wild = PortOffers(
        offers.kw, rng.normal(0, 1, offers.kw.shape), 10.0 ** rng.uniform(-2, 6, offers.kw.shape), offers.piece_kw
    )
    cleared = clearing.clear(wild, 0)
    link_kw = cleared.link_kw[:, 0]
    flows = np.r_[np.maximum(link_kw, 0), np.maximum(-link_kw, 0)]
    assert not flows[len(bounds) :].any()
    flows = flows[: len(bounds)]
    assert (flows <= np.array(bounds)[:, 1] + 1e-9).all()
    assert junctions @ flows == pytest.approx(0, abs=1e-8)
    assert ports @ flows == pytest.approx(cleared.trade_kw[:, 0], abs=1e-12)


@pytest.mark.parametrize("rings", [0, 2])
@given(seed=seeds)
def test_the_best_profit_is_what_a_linear_program_finds(rings, seed):
    clearing, offers, ports, junctions, bounds = random_market(seed, rings=rings)
    cleared = clearing.clear(offers, 0)
    best = linprog(cleared.price[:, 0] @ ports, A_eq=junctions, b_eq=np.zeros(len(junctions)), bounds=bounds)
    assert clearing.best_profit(cleared) == pytest.approx(-best.fun, abs=1e-4)  # the tie-break on lossless links


def test_threads_change_no_digit():
    network = hearthgrid.load_scenario(hearthgrid.generate(120), {"time.duration": "1h"}).network
    ports = [(site, "power") for site in network.sites]
    rng = np.random.default_rng(0)
    offers = PortOffers(*rng.uniform(0.1, 1, (3, len(ports), 5)), np.ones(len(ports)))
    one, two = (Clearing(network, ports, 5, 1.0, threads).clear(offers, 0) for threads in (1, 2))
    assert (one.trade_kw == two.trade_kw).all()
    assert (one.node_price == two.node_price).all()
