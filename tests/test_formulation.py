"""docs/method/formulation.md, written out again without hearthgrid's optimiser. Numbers in brackets are its equations.

If one of these tests fails, the code and the published equations have come apart.
"""

import math
from collections import defaultdict

import highspy
import numpy as np
import pytest
from pytest import approx

import hearthgrid
from support import street

T = 8
H = 0.5
IMPORT = np.array([0.21, 0.17, 0.43, 0.38, 0.24, 0.47, 0.33, 0.28])
EXPORT = 0.05
GAS = 0.07
TAX = 0.04
GRID_CO2 = 0.4
GAS_CO2 = 0.2
PEAK = 0.15
PEAK_SO_FAR = 0.2
LINE, PIPE = {"max_kw": 1.5, "loss": 0.03}, {"max_kw": 2.5, "loss": 0.08}
ARCS = [(("a", "el"), ("b", "el"), LINE), (("b", "el"), ("a", "el"), LINE), (("a", "th"), ("b", "th"), PIPE)]
PORTS = [(name, carrier) for name in "ab" for carrier in ("el", "th")]
EFFICIENCIES = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}

A = {
    "electricity_kw": [0.4, 0.3, 0.9, 1.2, 0.2, 0.7, 0.5, 0.6],
    "heat_kw": [1.0, 0.5, 2.0, 3.0, 0.4, 1.5, 2.5, 1.0],
    "chp": {"max_kw": 2, "min_kw": 0.8, "electric_efficiency": 0.28, "thermal_efficiency": 0.6, "start_cost": 0.02}
    | {"min_up": "90min", "min_down": "1h", "startup_time": "30min", "startup_gas_kw": 0.4}
    | {"ramp_kw_per_min": 0.02, "maintenance_per_kwh": 0.01},
    "boiler": {"max_kw": 8, "efficiency": 0.85, "maintenance_per_kwh": 0.002},
    "tank": {"capacity_kwh": 3, "initial_kwh": 1, "loss_per_hour": 0.05, "maintenance_per_kwh_hour": 0.001},
}
B = {
    "electricity_kw": [0.8, 0.6, 1.7, 2.1, 0.5, 2.4, 1.9, 1.1],
    "heat_kw": [2.0, 1.0, 1.5, 2.5, 1.2, 3.0, 0.6, 2.2],
    "boiler": {"max_kw": 8, "efficiency": 0.8, "maintenance_per_kwh": 0.0},
    "pv": {"output_kw": [0, 1, 2.5, 0.5, 4.5, 0.3, 0, 0]},
    "battery": {"capacity_kwh": 1.5, "initial_kwh": 0.6, "max_kw": 1, "wear_per_kwh": 0.01} | EFFICIENCIES,
}
ELECTRIC = {
    "electricity_kw": B["electricity_kw"],
    "hot_water_kw": [0, 0, 3, 0, 0, 1, 0, 0],
    "heat_pump": {"max_kw": 1, "cop": 3.2},
    "heater": {"max_kw": 1},
    "building": {"loss_kw_per_k": 0.25, "capacity_kwh_per_k": 4, "outdoor_c": 2, "gains_kw": 0.3, "initial_c": 20.3},
    "ev": {"capacity_kwh": 10, "initial_kwh": 4, "max_kw": 3, "departure_kwh": 8, "trip_kwh": 3, "to_home": True}
    | {"arrival": "18:00", "departure": "03:00"}
    | EFFICIENCIES,
    "appliances": {"kw": [2, 0.5], "duration": "1h", "earliest": "01:00", "finish_by": "03:30"},
}


def planned(homes, **control):
    tariff = {"import_per_kwh": IMPORT.tolist(), "export_per_kwh": EXPORT, "gas_per_kwh": GAS}
    tariff |= {"carbon_tax_per_kg": TAX, "peak_per_kw_month": PEAK}
    homes = {name: home | {"grid": {"initial_peak_kw": PEAK_SO_FAR}} for name, home in homes.items()}
    links = {key: [{"from": "a", "to": "b"} | link] for key, link in (("lines", LINE), ("pipes", PIPE))}
    return hearthgrid.plan(street(T, homes, step_min=30, tariff=tariff, control=control, **links))


def prices(omega=0.0):
    return IMPORT + (TAX + omega) * GRID_CO2, np.full(T, GAS + (TAX + omega) * GAS_CO2)  # (2)


class Problem:
    """Some sites in one HiGHS model. `J` is the objective of (1), `paid` the money in it, and `x` the ports."""

    def __init__(self, homes, *, terminal="free", omega=0.0, is_relaxed=False):
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        self.terminal = terminal
        self.omega = omega
        self.is_relaxed = is_relaxed
        self.M = max(prices(omega)[0].max(), EXPORT, 3 * prices(omega)[1].max(), PEAK / (5 * H))  # (7)
        self.J = highspy.highs_linear_expression()
        self.paid = highspy.highs_linear_expression()
        self.x = {}
        for name, home in homes.items():
            self.add_site(name, home)

    def series(self, upper=math.inf, lower=0.0):
        bounds = zip(np.broadcast_to(lower, T), np.broadcast_to(upper, T), strict=True)
        return [self.highs.addVariable(float(low), float(high)) for low, high in bounds]

    def binaries(self):
        return self.series(1) if self.is_relaxed else [self.highs.addBinary() for _ in range(T)]

    def require(self, rule):
        for t in range(T):
            self.highs.addConstr(rule(t))

    def total(self, weight, values):
        return sum(float(factor) * value for factor, value in zip(np.broadcast_to(weight, T), values, strict=True))

    def pay(self, price, values):
        self.J += self.total(price, values)
        self.paid += self.total(price, values)

    def opposed(self, upper):
        """Two flows that are never both positive."""
        one = self.series(upper)
        other = self.series(upper)
        side = self.binaries()
        if not self.is_relaxed:
            self.require(lambda t: one[t] <= 50 * side[t])
            self.require(lambda t: other[t] <= 50 - 50 * side[t])
        return one, other

    def levels(self, store):
        """(19). The list ends with the initial level, which is thus at index -1."""
        levels = self.series(store["capacity_kwh"])
        if self.terminal == "restore":
            self.highs.addConstr(levels[-1] >= store["initial_kwh"])
        return [*levels, store["initial_kwh"]]

    def add_site(self, name, home):
        self.supply = defaultdict(list)
        self.burned = []
        for kind, keys in home.items():
            if not kind.endswith("_kw"):
                getattr(self, f"add_{kind}")(keys)
        bought, sold = self.opposed(math.inf)  # (28)
        self.supply["el"] += [(1, bought), (-1, sold)]
        gas = [sum(factor * values[t] for factor, values in self.burned) for t in range(T)]
        for values, seen, paid in zip((bought, gas), prices(self.omega), prices(), strict=True):  # (3)
            self.J += self.total(H * seen, values)
            self.paid += self.total(H * paid, values)
        self.pay(-H * EXPORT, sold)
        peak = self.highs.addVariable(PEAK_SO_FAR)  # (5)
        self.require(lambda t: peak >= bought[t] - sold[t])
        self.pay(PEAK / T, [peak - PEAK_SO_FAR] * T)
        heat_limits = (PIPE["max_kw"], 0) if name == "a" else (0, -PIPE["max_kw"])
        self.x[name, "el"] = self.series(LINE["max_kw"], -LINE["max_kw"])
        self.x[name, "th"] = self.series(*heat_limits)
        for bus, key in (("el", "electricity_kw"), ("th", "heat_kw"), ("hw", "hot_water_kw")):
            self.add_balance(bus, home.get(key, [0] * T), self.x.get((name, bus), [0] * T))

    def add_balance(self, bus, demand, port):
        """(8) to (10)."""
        unmet = self.series(demand)
        dumped = self.series()
        terms = [*self.supply[bus], (1, unmet), (-1, dumped), (-1, port)]
        self.require(lambda t: sum(factor * values[t] for factor, values in terms) == demand[t])
        self.J += self.total(1000 * self.M * H, unmet) + self.total(100 * self.M * H, dumped)

    def add_chp(self, keys):
        """(11) to (14), with S = 1, N = 3 and D = 2. The zeros at the end of each list are the past."""
        u, s, p = ([*values, 0, 0] for values in (self.binaries(), self.series(1), self.series()))
        o = [*(u[t] - s[t] for t in range(T)), 0]
        ramp = 60 * H * keys["ramp_kw_per_min"]
        jump = max(ramp, keys["min_kw"])
        self.require(lambda t: s[t] >= u[t] - u[t - 1])
        self.require(lambda t: s[t] + s[t - 1] + s[t - 2] <= u[t])
        self.require(lambda t: s[t] + s[t - 1] + u[t - 2] <= 1)
        self.require(lambda t: p[t] >= keys["min_kw"] * o[t])
        self.require(lambda t: p[t] <= keys["max_kw"] * o[t])
        self.require(lambda t: p[t] - p[t - 1] <= jump * o[t] - (jump - ramp) * o[t - 1])
        self.require(lambda t: p[t - 1] - p[t] <= jump * o[t - 1] - (jump - ramp) * o[t])
        self.supply["el"].append((1, p))
        self.supply["th"].append((keys["thermal_efficiency"] / keys["electric_efficiency"], p))
        self.burned += [(1 / keys["electric_efficiency"], p), (keys["startup_gas_kw"], s)]
        self.pay(H * keys["maintenance_per_kwh"], p[:T])
        self.pay(keys["start_cost"], s[:T])

    def add_boiler(self, keys):
        """(16)."""
        q = self.series(keys["max_kw"])
        self.supply["th"].append((1, q))
        self.burned.append((1 / keys["efficiency"], q))
        self.pay(H * keys["maintenance_per_kwh"], q)

    def add_heat_pump(self, keys):
        """(17)."""
        q = self.series()
        w = self.series()
        cop = keys["cop"]
        p = [q[t] * (1 / cop) + w[t] * (1 / max(1, 0.75 * cop)) for t in range(T)]
        self.require(lambda t: p[t] <= keys["max_kw"])
        for bus, term in (("el", (-1, p)), ("th", (1, q)), ("hw", (1, w))):
            self.supply[bus].append(term)

    def add_heater(self, keys):
        """(18)."""
        self.add_heat_pump(keys | {"cop": 1})

    def add_pv(self, keys):
        """(18)."""
        self.supply["el"].append((1, self.series(keys["output_kw"])))

    def add_tank(self, keys):
        """(20) and (6)."""
        level = self.levels(keys)
        q = self.series(lower=-math.inf)
        alpha = (1 - keys["loss_per_hour"]) ** H
        self.require(lambda t: level[t] == alpha * level[t - 1] + H * (alpha - 1) / math.log(alpha) * q[t])
        self.supply["th"].append((-1, q))
        self.pay(H * keys["maintenance_per_kwh_hour"], level[:T])
        if self.terminal == "value":
            self.J -= 0.99 * float(prices(self.omega)[1].mean()) * (level[T - 1] - level[-1])

    def add_battery(self, keys, is_home=1, drained=(0,) * T):
        """(21)."""
        level = self.levels(keys)
        charge, discharge = self.opposed(keys["max_kw"] * is_home)
        gain = H * keys["charge_efficiency"]
        drain = H / keys["discharge_efficiency"]
        self.require(lambda t: level[t] == level[t - 1] + gain * charge[t] - drain * discharge[t] - drained[t])
        self.supply["el"] += [(1, discharge), (-1, charge)]
        self.pay(H * keys.get("wear_per_kwh", 0), discharge)
        return level

    def add_ev(self, keys):
        """(22) and (23). The car leaves in step 6, and can be charged in time."""
        level = self.add_battery(keys, np.arange(T) < 6, [keys["trip_kwh"] * (t == 6) for t in range(T)])
        self.highs.addConstr(level[5] >= keys["departure_kwh"])

    def add_appliances(self, keys):
        """(24). The programme can start in steps 2 to 5."""
        s = [*self.binaries(), 0]
        self.highs.addConstr(sum(s[2:6]) == 1)
        self.highs.addConstr(sum(s) == 1)
        self.supply["el"].append((-1, [keys["kw"][0] * s[t] + keys["kw"][1] * s[t - 1] for t in range(T)]))

    def add_building(self, keys):
        """(26) and (27), with the default band of 20 to 24 degrees."""
        loss = keys["loss_kw_per_k"]
        capacity = keys["capacity_kwh_per_k"]
        theta = [*self.series(24), keys["initial_c"]]
        q = self.series()
        cold = self.series()
        alpha = math.exp(-H * loss / capacity)
        steady = [keys["outdoor_c"] + (q[t] + keys["gains_kw"]) * (1 / loss) for t in range(T)]
        self.require(lambda t: theta[t] == alpha * theta[t - 1] + (1 - alpha) * steady[t])
        self.require(lambda t: theta[t] >= 20 - cold[t] * (1 / capacity))
        self.supply["th"].append((-1, q))
        self.J += self.total(20 * self.M * max(H, 0.5), cold)

    def add_network(self, handed):
        """(29)."""
        flows = [*self.opposed(LINE["max_kw"]), self.series(PIPE["max_kw"])]
        arriving = {port: list(by_step) for port, by_step in handed.items()}
        for flow, (sender, receiver, link) in zip(flows, ARCS, strict=True):
            for t in range(T):
                arriving[sender][t] = arriving[sender][t] - flow[t]
                arriving[receiver][t] = arriving[receiver][t] + (1 - link["loss"]) * flow[t]
        for port in PORTS:
            self.require(lambda t, port=port: arriving[port][t] == 0)

    def minimum(self, objective):
        self.highs.minimize(objective)
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue()

    def answer(self, price, trade=None, weight=None, size=None):
        """(33) for a single site, with the square interpolated. Returns its ports, its J and the minimum."""
        objective = self.J + sum(self.total(-H * per_kwh, x) for per_kwh, x in zip(price, self.x.values(), strict=True))
        for n, x in enumerate(self.x.values() if weight is not None else ()):
            square = self.series()
            ends = 0.01 * size[n] * np.array([0, 1, 4, 13, 40, 121, 364])
            for low, high, side, t in ((*ends[j : j + 2], s, t) for j in range(6) for s in (-1, 1) for t in range(T)):
                self.highs.addConstr(square[t] >= float((low + high) * side) * (x[t] - trade[n, t]) - low * high)
            objective += self.total(H * weight[n] / 2, square)
        minimum = self.minimum(objective)
        return np.array([self.highs.vals(x) for x in self.x.values()]), self.highs.val(self.J), minimum


def answers(homes, *by_port, is_relaxed=True):
    """Both sites' answers: the ports in the order of PORTS, the two J, and the sum of the minima."""
    found = [
        Problem({name: homes[name]}, is_relaxed=is_relaxed).answer(*(values[rows] for values in by_port))
        for name, rows in (("a", slice(2)), ("b", slice(2, 4)))
    ]
    ports, costs, minima = zip(*found, strict=True)
    return np.vstack(ports), np.array(costs), sum(minima)


def projection(offer, price, weight):
    """(34). With one link for each carrier, it is the best flow on each arc in closed form."""
    trade = np.zeros(offer.shape)
    wanted = weight * offer - price
    for sender, receiver, link in ARCS:
        n = PORTS.index(sender)
        m = PORTS.index(receiver)
        kept = 1 - link["loss"]
        flow = np.clip((wanted[n] - kept * wanted[m]) / (weight[n] + kept**2 * weight[m]), 0, link["max_kw"])
        trade[n] += flow
        trade[m] -= kept * flow
    return trade


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=-1))


def first_sizes():
    """The ports' sizes at the start, and the median of the stated ones."""
    power_of_b = max(rms(B["electricity_kw"]), rms(B["pv"]["output_kw"]), B["battery"]["max_kw"] / 4)
    stated = np.array([rms(A["electricity_kw"]), rms(A["heat_kw"]), power_of_b, rms(B["heat_kw"])])
    return np.maximum(stated, np.median(stated)), np.median(stated)


@pytest.mark.parametrize(
    ("second", "terminal", "omega"),
    [
        (B, "free", 0.0),
        (B, "restore", 0.0),
        (B, "restore", 0.8),
        ({key: value for key, value in B.items() if key != "battery"}, "value", 0.0),
        (ELECTRIC, "free", 0.0),
    ],
    ids=["free", "restore", "weight on CO2", "terminal value", "electric home"],
)
def test_the_central_plan_costs_what_the_stated_problem_does(second, terminal, omega):
    homes = {"a": A, "b": second}
    problem = Problem(homes, terminal=terminal, omega=omega)
    problem.add_network(problem.x)
    problem.minimum(problem.J)
    result = planned(homes, terminal=terminal, objective={"cost": 1, "co2": omega})
    assert result["chp_starts"] > 0
    assert result["total_cost"] == approx(problem.highs.val(problem.paid), abs=1e-6)


def test_admm_has_the_stated_iterates_and_bound():
    homes = {"a": A, "b": B}
    result = planned(homes, coordination="distributed", effort="fast", max_iterations=36)
    typical = prices()[0].mean()
    size, usual_size = first_sizes()
    price = np.array([*prices()] * 2)
    weight_factor = np.ones((4, T))
    trade, mismatch, change = np.zeros((3, 4, T))
    beta = np.array([[1], [0.3]] * 2)
    found = []
    for _ in range(36 // 3):  # The relaxed stage gets a third of the iterations.
        weight = 0.2 * typical / size[:, None] * weight_factor  # (39)
        offer, costs, _ = answers(homes, price, trade, weight, size)
        new = projection(offer, price, weight)
        price = price + weight * (new - offer)  # (35)
        last_mismatch = mismatch
        last_change = change
        mismatch = offer - new
        change = new - trade
        trade = new
        sized = H * T * typical * size.sum()
        scale = np.clip(np.abs(costs).sum(), 0.1 * sized, 3 * sized)  # (38)
        in_money = np.maximum(np.abs(price), beta * typical) * mismatch, weight * size[:, None] * change  # (37)
        error = max(H / scale * np.abs(residual).sum() for residual in in_money)
        found.append((np.linalg.norm(mismatch), np.linalg.norm(weight * change), error))  # (36)
        noise = 0.002 * size[:, None]
        persists = (mismatch * last_mismatch > 0) & (np.abs(mismatch) > np.maximum(2 * np.abs(change), noise))
        drifts = (change * last_change > 0) & (np.abs(change) > np.maximum(2 * np.abs(mismatch), noise))
        weight_factor = np.select([persists, drifts], [2 * weight_factor, weight_factor / 2], weight_factor**0.95).clip(
            0.2, 1e4
        )
        medians = np.tile(np.median(rms(offer).reshape(2, 2), axis=0), 2)
        size = np.sqrt(size * np.maximum(np.maximum(rms(offer), medians), 0.01 * usual_size))
    keys = "primal_residuals_kw", "dual_residuals_per_kwh", "residuals"
    for key, expected in zip(keys, np.array(found).T, strict=True):
        assert result.to_dict()[key]["first"][: len(found)] == approx(expected, rel=1e-4)

    earned = sum(  # (40). At positive prices of power, only one arc of the line can earn anything.
        link["max_kw"] * np.maximum(0, (1 - link["loss"]) * price[PORTS.index(to)] - price[PORTS.index(sender)]).sum()
        for sender, to, link in ARCS
    )
    assert price[::2].min() > 0
    assert result.steps["lower_bound"][0] == approx(answers(homes, price)[2] - H * earned, abs=1e-5)


def test_column_generation_begins_with_the_stated_master():
    homes = {"a": A, "b": B}
    typical = prices()[0].mean()
    size, _ = first_sizes()
    price = np.array([*prices()] * 2)
    nothing = np.zeros((4, T))
    weight = 0.15 * typical / np.median(size)
    alone = []
    for name in homes:
        problem = Problem({name: homes[name]})
        for x in problem.x.values():
            problem.require(lambda t, x=x: x[t] == 0)
        alone.append(problem.minimum(problem.J))
    offer, costs, _ = answers(homes, price, nothing, nothing + weight, size, is_relaxed=False)

    master = Problem({}, is_relaxed=True)
    shares = [master.highs.addVariable(0, 1) for _ in homes]
    handed = {}
    outside = []
    objective = sum(alone[i] + float(costs[i] - alone[i]) * share for i, share in enumerate(shares))
    for n, port in enumerate(PORTS):  # (41) and (42)
        net = [0] * T
        for width, spread in ((0.03, 0.004), (0.2, 0.04), (math.inf, 0.3)):
            for sign in (1, -1):
                y = master.series(width * size[n])
                objective += master.total(H * (sign * price[n] + spread * typical), y)
                net = [net[t] + sign * y[t] for t in range(T)]
        handed[port] = [float(offer[n, t]) * shares[n // 2] + net[t] for t in range(T)]
        outside += net
    master.add_network(handed)
    master.minimum(objective)

    result = planned(homes, coordination="column-generation")
    expected = np.linalg.norm([master.highs.val(variable) for variable in outside])
    assert expected > 0
    assert result.to_dict()["primal_residuals_kw"]["first"][0] == approx(expected, rel=1e-4)
    assert result.steps["lower_bound"][0] <= planned(homes)["total_cost"] + 1e-6 <= result["total_cost"] + 2e-6


def test_linearised_distflow_is_near_the_ac_power_flow_at_a_light_load():
    r = 0.05
    chi = 0.03
    power_factor = 0.9
    source = 1.03
    flows = np.array([-3.0, -2.0])
    homes = {"a": {"electricity_kw": 1, "grid": False}, "b": {"electricity_kw": 2, "grid": False}}
    lines = [{"from": near, "to": far, "r_ohm": r, "x_ohm": chi} for near, far in (("hub", "a"), ("a", "b"))]
    voltage = {"power_factor": power_factor, "source_pu": source}
    result = hearthgrid.plan(street(1, homes, hubs={"hub": {"grid": True}}, lines=lines, voltage=voltage))
    tangent = math.tan(math.acos(power_factor))
    rise = 1000 * (r + chi * tangent) / (400**2 * source) * flows.sum()  # (30)
    loss = 1000 * r * (1 + tangent**2) / (400 * source) ** 2 * (flows**2).sum()  # (32)
    assert result["min_voltage_pu"] - source == approx(rise, rel=0.005)
    assert result["total_cost"] / 0.3 - 3 == approx(loss, rel=0.005)
