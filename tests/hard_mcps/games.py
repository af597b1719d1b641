"""Markets with strategic firms, and traffic."""

import numpy as np

from tests.hard_mcps.case import Case, complementarity, parameter


def golombek(name, firms, markets, quantity=1.0, price=1.0, steepness=(2, 10)):
    """Cournot firms whose marginal cost rises as -log(1 - output / capacity), from their own problems."""
    random = np.random.default_rng(firms)
    cost, steep = random.uniform(5, 30, firms), random.uniform(*steepness, firms)
    capacity, freight = random.uniform(1, 20, firms) * markets / firms, random.uniform(0, 15, (firms, markets))
    choke, slope = random.uniform(60, 120, markets), random.uniform(2, 8, markets)
    text = (
        f"set f = 1..{firms};  alias rival = f;  set m = 1..{markets};\n"
        + "".join(parameter(*data) for data in (("c", "f", cost * price), ("g", "f", steep * price)))
        + "".join(parameter(*data) for data in (("cap", "f", capacity * quantity), ("t", "f, m", freight * price)))
        + "".join(parameter(*data) for data in (("a", "m", choke * price), ("b", "m", slope * price / quantity)))
        + """model firm[s in f] {
          var sales[s, m], q[s] >= 0;
          maximize profit[s]: sum(m, (a[m] - b[m] * sum(rival, sales[rival, m]) - t[s, m]) * sales[s, m])
            - (c[s] + g[s]) * q[s] - g[s] * (cap[s] - q[s]) * log(1 - q[s] / cap[s]);
          eq balance[s]: q[s] >= sum(m, sales[s, m]);
        }
        solve firm;"""
    )

    def error(values):
        sales, output = values["sales"] / quantity, values["q"] / quantity
        margins = choke - slope * (sales.sum(axis=0) + sales) - freight
        best = margins.max(axis=1)
        supply = capacity * np.maximum(0, 1 - np.exp((cost - best) / steep))
        balance = np.abs([output - supply, output - sales.sum(axis=1)]).max()
        return max(complementarity(sales, best[:, None] - margins), balance)

    return Case(name, text, error)


def isoelastic(name, firms, markets):
    """Cournot firms in markets of 1e3 to 1e7 units. Demand is mostly inelastic, so prices near no sales are vast."""
    random = np.random.default_rng(markets)
    demand, elasticity = 10 ** random.uniform(3, 7, markets), random.uniform(0.3, 1.5, markets)
    cost, capacity = random.uniform(40, 120, (firms, markets)), random.uniform(0.4, 2, firms) * demand.sum() / firms
    text = (
        f"set f = 1..{firms};  alias rival = f;  set m = 1..{markets};\n"
        + "".join(parameter(*data) for data in (("d", "m", demand), ("e", "m", elasticity)))
        + "".join(parameter(*data) for data in (("c", "f, m", cost), ("cap", "f", capacity)))
        + """model firm[s in f] {
          var q[s, m] >= 0;
          maximize profit[s]: sum(m, (100 * (sum(rival, q[rival, m]) / d[m])^(-1 / e[m]) - c[s, m]) * q[s, m]);
          eq limit[s]: sum(m, q[s, m]) <= cap[s]  dual rent;
        }
        solve firm;"""
    )

    def error(values):
        sales, rent = values["q"], values["rent"]
        total = sales.sum(axis=0)
        revenue = 100 * (total / demand) ** (-1 / elasticity) * (1 - sales / total / elasticity)
        spare = 1 - sales.sum(axis=1) / capacity
        return max(complementarity(sales / total, cost + rent[:, None] - revenue), complementarity(rent, spare))

    return Case(name, text, error)


def logit(firms):
    """Bertrand firms with logit demand. At a vast price a share underflows, and the firm's condition reads 0 = 0."""
    random = np.random.default_rng(firms)
    cost = random.uniform(15, 40, firms)
    appeal = 0.5 * cost + random.uniform(-1, 2, firms)
    text = (
        f"set f = 1..{firms};  alias rival = f;\n"
        + "".join(parameter(*data) for data in (("c", "f", cost), ("v", "f", appeal)))
        + """model firm[s in f] {
          var p[s] >= 0;
          maximize profit[s]: 2e6 * (p[s] - c[s]) * exp(v[s] - 0.5 * p[s])
            / (1 + sum(rival, exp(v[rival] - 0.5 * p[rival])));
        }
        solve firm;"""
    )

    def error(values):
        weights = np.exp(appeal - 0.5 * values["p"])
        return np.abs(0.5 * (values["p"] - cost) * (1 - weights / (1 + weights.sum())) - 1).max()

    return Case("logit_bertrand", text, error)


def traffic(side):
    """Wardrop's equilibrium on a grid, with quartic delays and flows by destination, which are not unique."""
    random = np.random.default_rng(side)
    nodes = side**2
    places = np.array(np.divmod(np.arange(nodes), side))
    linked = np.abs(places[:, :, None] - places[:, None, :]).sum(axis=0) == 1
    free_time, capacity = linked * random.uniform(1, 5, linked.shape), linked * random.uniform(5, 30, linked.shape)
    trips = random.uniform(0, 10, (nodes, 3)) * (1 - np.eye(nodes, 3))
    text = (
        f"set n = 1..{nodes};  alias j = n;  set d[n if n <= 3];\n"
        + "".join(parameter(label, "n, j", data) for label, data in (("t0", free_time), ("cap", capacity)))
        + parameter("trips", "n, j", trips)
        + """var x[n, j, d if t0[n, j]] >= 0;
        var time[n, d] >= 0;
        let flow[n, j] = sum(d, x[n, j, d]);
        eq route[n, j, d if t0[n, j]]: t0[n, j] * (1 + 0.15 * (flow[n, j] / cap[n, j])^4) + time[j, d]
          >= time[n, d]  perp x[n, j, d];
        eq balance[n, d]: sum(j, x[n, j, d] - x[j, n, d]) >= trips[n, d]  perp time[n, d];
        time.fx[d, d] = 0;
        let padded[n, j, d] = x[n, j, d] + 1;
        solve main;"""
    )

    def error(values):
        x, time = values["padded"] - 1, values["time"]
        delay = free_time * (1 + 0.15 * (x.sum(axis=2) / capacity) ** 4)
        detour = (delay[:, :, None] + time[None] - time[:, None])[linked]
        surplus = (x.sum(axis=1) - x.sum(axis=0) - trips) * (1 - np.eye(nodes, 3))
        return max(complementarity(x[linked], detour), np.abs(surplus).max())

    return Case("traffic", text, error)


def two_nodes(name, quantity, price):
    """Two Cournot suppliers and a congested arc, in the manner of Huppmann and Egging's Multimod; solved by hand."""
    text = (
        "set n = 1..2;  alias f = n;  alias rival = n;\n"
        + parameter("a", "n", np.array([100, 120]) * price)
        + parameter("c", "f, n", np.array([[10, 15], [25, 20]]) * price)
        + f"""model firm[s in f] {{
          var q[s, n] >= 0;
          maximize profit[s]: sum(n, (a[n] - {price / quantity} * sum(rival, q[rival, n]) - c[s, n]) * q[s, n]);
          shared eq arc: q[1, 2] <= {20 * quantity}  dual rent;
        }}
        solve firm;"""
    )

    def error(values):
        return max(np.abs(values["q"] / quantity - [[35, 20], [20, 40]]).max(), abs(values["rent"] / price - 25))

    return Case(name, text, error)


CASES = [
    golombek("golombek", 40, 10),
    golombek("golombek_near_capacity", 10, 4, steepness=(3.5, 5)),
    golombek("golombek_within_rounding_of_capacity", 10, 4, steepness=(0.05, 0.3)),
    golombek("golombek_small_quantities", 10, 4, 1e-6, 1e6),
    golombek("golombek_large_quantities", 10, 4, 1e6, 1e-6),
    isoelastic("isoelastic_cournot", 10, 8),
    logit(12),
    traffic(5),
    two_nodes("two_nodes_small_units", 1e-6, 1e-6),
    two_nodes("two_nodes_large_units", 1e6, 1e6),
]
