import mesa
import networkx as nx
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from support import assert_same_run, house, small_street, todays_street

HOME = house(
    3,
    tariff={"import_per_kwh": [0.1, 0.2, 0.4]},
    electricity_kw=1,
    battery={"capacity_kwh": 2, "max_kw": 1, "initial_kwh": 0},
)


@pytest.mark.parametrize("coordination", ["conventional", "independent", "central", "distributed"])
def test_a_model_gives_the_numbers_of_run_across_checkpoints(coordination):
    scenario = small_street(coordination, homes=3, hours=5)
    model = hearthgrid.Model(scenario, {"control.forecast": "yesterday"})
    expected = hearthgrid.run(scenario, {"control.forecast": "yesterday"})
    while model.running:
        model.step()
    assert_same_run(model.result(), expected)
    street = model.datacollector.get_model_vars_dataframe()
    agents = model.datacollector.get_agent_vars_dataframe()
    assert street["total_cost"].tolist() == approx(expected.wide("total_cost").sum(axis=1).cumsum().tolist())
    assert street["time"].tolist() == expected.wide("total_cost").index.tolist()
    assert agents.groupby("site")["site_total_cost"].last().to_dict() == approx(
        expected.by_site["total_cost"].to_dict()
    )
    assert model.steps == 5
    assert len({agent.unique_id for agent in model.agents}) == len(expected.by_site)


def test_a_subclass_can_add_agents_of_its_own():
    class Watcher(mesa.Agent):
        def advance(self):
            self.model.hours.append(self.model.now)

        def look(self):
            self.model.levels_kwh.append(self.model.site_agents["a"].meters["battery_kwh"])

    class Watched(hearthgrid.Model):
        def __init__(self):
            super().__init__(HOME)
            self.hours = []
            self.levels_kwh = []
            self.watcher = Watcher(self)

        def step(self):
            super().step()
            self.watcher.look()

    model = Watched()
    with pytest.raises(hearthgrid.InputError, match="0 of its 3 steps"):
        model.result()
    model.run_model()
    assert model.hours == [0, 1, 2]
    assert model.levels_kwh == approx([1, 1, 0])
    assert len({agent.unique_id for agent in model.agents}) == 2
    with pytest.raises(hearthgrid.InputError, match="no more steps"):
        model.step()


@pytest.mark.parametrize("period", [-1, 1])
def test_batch_run_varies_dotted_keys(period):
    parameters = {"scenario": [HOME], "dwellings.a.battery.max_kw": [0, 1]}
    rows = mesa.batch_run(hearthgrid.Model, parameters, data_collection_period=period, display_progress=False)
    last = pd.DataFrame(rows).groupby("dwellings.a.battery.max_kw").last()
    assert len(rows) == 2 * (3 if period == 1 else 1)
    for figure in ("total_cost", "site_total_cost", "adjusted_cost"):
        assert last[figure].tolist() == approx([0.7, 0.4])


@pytest.mark.parametrize("seed", range(4))
def test_a_scenario_comes_back_from_its_graph(seed):
    scenario = hearthgrid.load_scenario(todays_street(seed))
    assert_same_run(hearthgrid.run(hearthgrid.from_graph(scenario.graph())), hearthgrid.run(scenario))


def test_a_street_is_built_on_any_graph():
    """Each line loses a tenth, so the far end's 0.81 kW take 1 kW from the grid."""
    graph = nx.path_graph(3)
    nx.set_node_attributes(
        graph, {0: {"kind": "hub", "grid": True}, 1: {"grid": False}, 2: {"grid": False, "electricity_kw": 0.81}}
    )
    nx.set_edge_attributes(graph, 0.1, "loss")
    sections = {key: HOME[key] for key in ("time", "tariff")}
    scenario = hearthgrid.load_scenario(hearthgrid.from_graph(graph, sections))
    assert hearthgrid.run(scenario)["import_kwh"] == approx(3)
    assert nx.is_isomorphic(nx.Graph(scenario.graph()), graph)
    graph.nodes[2]["batery"] = {}
    with pytest.raises(hearthgrid.ScenarioError, match="Did you mean 'battery'"):
        hearthgrid.check(hearthgrid.from_graph(graph, sections))
