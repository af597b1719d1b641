"""General equilibrium problems. Where a classic's form is kept but its data are seeded, the name ends in `form`."""

from dataclasses import replace

import numpy as np

from tests.hard_mcps.case import Case, complementarity, parameter


def activity_analysis(name, shares, endowments, elasticities, activities):
    """CES consumers and linear activities, as in Scarf and Hansen's book. The prices add up to 1."""
    shares, endowments, elasticities, activities = map(np.array, (shares, endowments, elasticities, activities))
    goods = len(activities)
    text = (
        f"set g = 1..{goods};  alias k = g;  set h = 1..{len(shares)};  set s = 1..{activities.shape[1]};\n"
        + parameter("share", "h, g", shares)
        + parameter("owned", "h, g", endowments)
        + parameter("sigma", "h", elasticities)
        + parameter("a", "g, s", activities)
        + f"""var p[g] >= 0, start 1 / {goods};
        var y[s] >= 0;
        let spending[h] = sum(k, owned[h, k] * p[k]) / sum(k if share[h, k], share[h, k] * p[k]^(1 - sigma[h]));
        eq profit[s]: -sum(g, a[g, s] * p[g]) >= 0  perp y[s];
        eq market[g]: sum(h, owned[h, g]) + sum(s, a[g, s] * y[s]) + sum(k, p[k]) - 1
          >= sum(h if share[h, g], share[h, g] * spending[h] * p[g]^(-sigma[h]))  perp p[g];
        solve main;"""
    )

    def error(values):
        p, y = values["p"], values["y"]
        wants = np.where(shares > 0, shares * p ** -elasticities[:, None], 0)
        demand = (endowments @ p / (wants @ p)) @ wants
        excess = endowments.sum(axis=0) + activities @ y - demand
        return max(complementarity(p, excess), complementarity(y, -p @ activities), abs(p.sum() - 1))

    return Case(name, text, error)


def seeded_economy(name, goods, consumers, count, elasticities, wanted):
    """Only the first `wanted` goods are consumed, so the others may be free. No activity profits at equal prices."""
    random = np.random.default_rng(goods)
    shares = random.uniform(0.1, 3, (consumers, goods)) * (np.arange(goods) < wanted)
    endowments = random.uniform(0.1, 10, (consumers, goods)) ** 2 / 5 * np.where(np.arange(goods) < wanted, 0.1, 1)
    activities = -random.uniform(0.2, 2, (goods, count)) * (random.random((goods, count)) < 0.4)
    activities[-1] -= 0.2
    outputs = np.arange(count) % wanted
    activities[outputs, np.arange(count)] = 0
    activities[outputs, np.arange(count)] = -0.9 * activities.sum(axis=0)
    return activity_analysis(name, shares, endowments, random.uniform(*elasticities, consumers), activities)


def scarf():
    """The six goods of Scarf and Hansen, The Computation of Economic Equilibria (1973), with the figures of the GAMS
    model library's scarfmcp: final capital, nondurables, durables, initial capital, skilled and unskilled labour."""
    shares = [
        [4, 2, 3.2, 0, 0.2, 0],
        [0.4, 4, 1, 0, 0, 0.6],
        [2, 2, 1.5, 0, 0.5, 0],
        [5, 5, 4.5, 0, 0, 0.2],
        [3, 4, 2, 0, 0, 0.2],
    ]
    endowments = [
        [0, 0, 1, 3, 5, 0.1],
        [0, 0, 2, 0.1, 0.1, 7],
        [0, 0, 1.5, 2, 6, 0.1],
        [0, 0, 1, 1, 0.1, 8],
        [0, 0, 2, 6, 0.1, 0.5],
    ]
    activities = [
        [4, 0, 4, -5.3, -2, -1],
        [4, 0, 3.5, -5, -1, -6],
        [1.6, 6, 0, -2, -2, -3],
        [1.6, 8, 0, -2, -4, -1],
        [1.6, 7, 0, -2, -1, -8],
        [0.9, 0, 0, -1, 0, 0],
        [7, 0, 0, -4, -3, -1],
        [8, 0, 0, -5, -2, -8],
    ]
    return activity_analysis("scarf", shares, endowments, [1.2, 1.6, 0.8, 0.5, 0.6], np.transpose(activities))


def hansen():
    """The 14 goods and 26 activities of the same book, with the figures and the order of the library's hansmcp.
    The last 14 activities import, then export, seven goods against foreign exchange, which is the last good."""
    shares = [
        [0.1, 0.2, 0.1, 0.1, 0.1, 0.3, 0.1, 0, 0, 0, 0, 0, 0, 0],
        [0.2, 0.2, 0.1, 0.1, 0.1, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 0],
        [0.3, 0.2, 0.3, 0.1, 0.1, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [0.1, 0.2, 0.1, 0.1, 0.1, 0.1, 0.3, 0, 0, 0, 0, 0, 0, 0],
    ]
    endowments = [
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 3, 0.6, 0],
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.4, 2, 0.8, 0],
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.8, 7.5, 0.6, 0],
    ]
    activities = [
        [5, -0.9, -0.2, -1, 0, 0, 0.4, -0.2, -1, -0.5, 0, -0.5, -0.4, 0],
        [-3.5, 5, -0.5, -2, 0, 0, 1.3, -0.4, -0.1, -0.4, 0, -1.5, -0.2, 0],
        [-0.1, -0.1, 2, -2, 0, 0, 1.2, -0.2, -0.1, -0.3, 0, -1.5, -0.2, 0],
        [0, 0, -0.1, 2, 0, 0.32, 0, -0.1, -1, -0.3, -0.4, -0.1, -0.02, 0],
        [-0.7, -0.8, -0.1, -2, 4, 0, 0, 0, 0, 0, 0, -0.1, -0.4, 0],
        [0, 0, -0.8, -0.4, 0, 0.8, 1.1, -1, 0, -3, 0, -1.5, -0.3, 0],
        [0, 0, -0.4, -1.8, 0, 0, 6, -2, -0.2, -0.2, 0, -2.5, -0.1, 0],
        [0, 0, -0.1, -1.6, 0, 0, 1.8, 2, -1, -0.2, 0, -2.5, -0.1, 0],
        [0, 0, -0.1, -0.8, 0, 0, 1.2, -0.5, 2, -0.5, 0, -1.5, -0.4, 0],
        [0, 0, -0.1, -0.2, 0, 0, 0.4, -0.2, -0.2, 1, 0, -0.5, -0.4, 0],
        [0, 0, 0, 0, 0, 0, 0.9, 0, 0, 0, 0, -1, 0, 0],
        [0, 0, 0, 0, 0, 0.36, 0, 0, 0, 0, -0.4, 0, 0, 0],
        [1, 0, 0, -0.4, 0, 0, 0, 0, 0, 0, 0, -0.2, -0.04, -0.5],
        [0, 1, 0, -0.2, 0, 0, 0, 0, 0, 0, 0, -0.1, -0.02, -0.4],
        [0, 0, 1, -0.2, 0, 0, 0, 0, 0, 0, 0, -0.1, -0.02, -0.8],
        [0, 0, 0, -0.4, 0, 0, 1, 0, 0, 0, 0, -0.2, -0.04, -1.2],
        [0, 0, 0, -0.4, 0, 0, 0, 1, 0, 0, 0, -0.2, -0.04, -0.6],
        [0, 0, 0, -0.4, 0, 0, 0, 0, 1, 0, 0, -0.2, -0.04, -0.7],
        [0, 0, 0, -0.4, 0, 0, 0, 0, 0, 1, 0, -0.2, -0.04, -0.4],
        [-1, 0, 0, -0.2, 0, 0, 0, 0, 0, 0, 0, -0.2, -0.04, 0.5],
        [0, -1, 0, -0.2, 0, 0, 0, 0, 0, 0, 0, -0.1, -0.02, 0.4],
        [0, 0, -1, -0.2, 0, 0, 0, 0, 0, 0, 0, -0.1, -0.02, 0.8],
        [0, 0, 0, -0.4, 0, 0, -1, 0, 0, 0, 0, -0.2, -0.04, 1.2],
        [0, 0, 0, -0.4, 0, 0, 0, -1, 0, 0, 0, -0.2, -0.04, 0.6],
        [0, 0, 0, -0.4, 0, 0, 0, 0, -1, 0, 0, -0.2, -0.04, 0.7],
        [0, 0, 0, -0.4, 0, 0, 0, 0, 0, -1, 0, -0.2, -0.04, 0.4],
    ]
    case = activity_analysis("hansen", shares, endowments, np.ones(4), np.transpose(activities))
    # In units of the first good, as the test of hansmcp in GAMS-dev/gamspy records them.
    incomes = [5.1549387635430755, 2.827534834524584, 0.5875814316920335, 8.5599675080206]

    def error(values):
        p = values["p"]
        return max(case.error(values), np.abs(endowments @ p / p[0] - incomes).max())

    return replace(case, error=error)


def kehoe():
    """It has three equilibria."""
    shares = [
        [0.52, 0.4, 0.04, 0.04],
        [0.86, 0.1, 0.02, 0.02],
        [0.5, 0.2, 0.2975, 0.0025],
        [0.06, 0.25, 0.0025, 0.6875],
    ]
    return activity_analysis(
        "kehoe", shares, np.diag([5, 5, 40, 40]), np.ones(4), [[6, -1], [-1, 3], [-4, -1], [-1, -1]]
    )


def world(name, sectors, regions, shock, unit=1.0):
    """Armington trade through a world pool for each good, intermediate inputs, and sector-specific capital."""
    random = np.random.default_rng(sectors)
    output = random.lognormal(0, 1, (sectors, regions))
    inputs = random.random((sectors, sectors)) ** 4
    inputs *= 0.4 * output.sum(axis=1)[:, None] / output.sum() / inputs.sum(axis=1, keepdims=True) * sectors
    inputs *= np.minimum(1, 0.6 / inputs.sum(axis=0))
    inputs *= np.minimum(1, 0.7 * output.sum(axis=1) / (inputs @ output.sum(axis=1)))[:, None]
    final = output.sum(axis=1) - inputs @ output.sum(axis=1)
    added = output * (1 - inputs.sum(axis=0))[:, None]
    labour, sigma = random.uniform(0.2, 0.8, sectors), random.uniform(2, 8, sectors)
    productivity, workers = (shock ** random.uniform(-1, 1, size) for size in ((sectors, regions), regions))
    tastes, origin = final / final.sum(), output / output.sum(axis=1, keepdims=True)
    text = (
        f"set g = 1..{sectors};  alias k = g;  set r = 1..{regions};\n"
        + "".join(parameter(label, "g, r", data) for label, data in (("y0", output * unit), ("va0", added * unit)))
        + "".join(parameter(label, "g, r", data) for label, data in (("tfp", productivity), ("origin", origin)))
        + "".join(parameter(label, "g", data) for label, data in (("ls", labour), ("sigma", sigma), ("taste", tastes)))
        + parameter("io", "k, g", inputs)
        + parameter("workers", "r", workers)
        + """var y[g, r], p[g, r], rent[g, r], wage[r], pool[g], pw[g] >= 0, start 1;
        var income[r] start sum(g, va0[g, r]);
        let cva[g, r] = (ls[g] * wage[r]^0.5 + (1 - ls[g]) * rent[g, r]^0.5)^2;
        let cw[g] = sum(r, origin[g, r] * p[g, r]^(1 - sigma[g]))^(1 / (1 - sigma[g]));
        let va[g, r] = va0[g, r] * y[g, r] / tfp[g, r];
        eq profit[g, r]: y0[g, r] * sum(k, io[k, g] * pw[k]) + va0[g, r] * cva[g, r] / tfp[g, r]
          >= y0[g, r] * p[g, r]  perp y[g, r];
        eq trade[g]: cw[g] >= pw[g]  perp pool[g];
        eq variety[g, r]: y0[g, r] * y[g, r] >= y0[g, r] * pool[g] * (cw[g] / p[g, r])^sigma[g]  perp p[g, r];
        eq good[k]: sum(r, y0[k, r]) * pool[k]
          >= sum((g, r), io[k, g] * y0[g, r] * y[g, r]) + taste[k] * sum(r, income[r]) / pw[k]  perp pw[k];
        eq capital[g, r]: (1 - ls[g]) * va0[g, r]
          >= (1 - ls[g]) * va[g, r] * (cva[g, r] / rent[g, r])^0.5  perp rent[g, r];
        eq work[r]: workers[r] * sum(g, ls[g] * va0[g, r])
          >= sum(g, ls[g] * va[g, r] * (cva[g, r] / wage[r])^0.5)  perp wage[r];
        eq budget[r]: income[r]
          == sum(g, va0[g, r] * (ls[g] * workers[r] * wage[r] + (1 - ls[g]) * rent[g, r]))  perp income[r];
        wage.fx[1] = 1;
        solve main;"""
    )

    def error(values):
        y, p, rent, wage, pool, pw = (values[label] for label in ("y", "p", "rent", "wage", "pool", "pw"))
        share, power = labour[:, None], sigma[:, None]
        cost, used = (share * wage**0.5 + (1 - share) * rent**0.5) ** 2, added * y / productivity
        income = (added * (share * workers * wage + (1 - share) * rent)).sum()
        pairs = [
            (y, (pw @ inputs)[:, None] + added / output * cost / productivity - p),
            (pool, (origin * p ** (1 - power)).sum(axis=1) ** (1 / (1 - sigma)) - pw),
            (p, y - pool[:, None] * (pw[:, None] / p) ** power),
            (pw, output.sum(axis=1) * pool - inputs @ (output * y).sum(axis=1) - tastes * income / pw),
            (rent, 1 - used / added * (cost / rent) ** 0.5),
            (wage, (share * (workers * added - used * (cost / wage) ** 0.5)).sum(axis=0)),  # With Walras' law.
        ]
        return max(complementarity(*pair) for pair in pairs)

    return Case(name, text, error)


def free_factor():
    """Land is in surplus, so its rent falls to 0, and the backstop stays idle. Each good takes half of 150 in wages."""
    text = """
        model economy {
          commodity PX, PY, PL, PR, PW;  numeraire PL;
          sector X { output PX: 100; input ces(0) { PL: 50; PR: 50; } }
          sector Y { output PY: 100; input PL: 100; }
          sector B { output PY: 100; input ces(0) { PL: 150; PR: 10; } }
          sector W { output PW: 200; input ces(1) { PX: 100; PY: 100; } }
          consumer RA { demand PW: 200; endow PL: 150; endow PR: 500; }
        }
        solve economy;"""
    expected = {"PR": 0, "B": 0, "PX": 0.5, "PY": 1, "X": 1.5, "Y": 0.75, "W": (1.5 * 0.75) ** 0.5}
    return Case("free_factor", text, lambda values: max(abs(values[name] - level) for name, level in expected.items()))


def heat(name, energy, money):
    """Andersen et al. (2019), Table 4, with oil banned: an LP's derived conditions inside a CGE model."""
    text = f"""
        set tech = {{biomass, oil, heat_pump}};  set season = {{summer, winter}};
        param energy = {energy};  param money = {money};
        param hours[season] = {{summer: 3000, winter: 5000}};
        param load[season] = {{summer: 2.5, winter: 5}};
        param c_cap[tech] = {{biomass: 1.2, oil: 0.75, heat_pump: 1.25}};
        param c_fuel[tech] = {{biomass: 220e-6, oil: 208e-6, heat_pump: 120e-6}};
        model heat {{
          var k[tech], x[tech, season] >= 0;
          let fuel = sum((tech, season), c_fuel[tech] * money / energy * x[tech, season]);
          let capital = sum(tech, c_cap[tech] * money / energy * k[tech]);
          minimize cost: PX * fuel + PK * capital;
          eq demand[season]: sum(tech, x[tech, season]) >= energy * load[season] * hours[season] * Y  dual lambda;
          eq capacity[tech, season]: k[tech] * hours[season] >= x[tech, season];
        }}
        model economy {{
          commodity PX, PY, PK, PW;  numeraire PW;
          sector X {{ output PX: 100 * money; input ces(1) {{ PK: 95 * money; PY: 5 * money; }} }}
          sector W {{ output PW: 100 * money; input ces(1) {{ PX: 95 * money; PY: 5 * money; }} }}
          consumer RA {{
            demand PW: 100 * money;  endow PK: 100 * money - capital;  endow PX: -fuel;  endow PY: 10 * money * Y;
          }}
          var Y >= 0, start 1;
          eq heat_price: sum(season, energy * load[season] * hours[season] * lambda[season]) >= 10 * money * PY  perp Y;
        }}
        k.fx["oil"] = 0;
        solve economy + heat;"""
    return Case(
        name, text, lambda values: max(abs(values["W"] - 0.99852101), abs(values["cost"] / money / 9.926373 - 1))
    )


def growth(periods):
    """Log utility and full depreciation, so the savings rate has a closed form."""
    text = f"""
        set t = 1..{periods};
        var c[t], k[t] >= 0;
        maximize utility: sum(t, 0.9^t * log(c[t]));
        eq output[t]: c[t] + k[t] <= (k[t - 1]^0.3 if t > 1 else 0.01);
        solve main using mcp;"""
    left = periods - np.arange(1, periods + 1)
    savings = 0.27 * (1 - 0.27**left) / (1 - 0.27 ** (left + 1))
    return Case("growth", text, lambda values: np.abs(values["k"] / (values["k"] + values["c"]) - savings).max())


def planner(years):
    """Ramsey's planner, from the first year's levels. By the end output is 1,000 times as large, and prices near 0."""
    productivity = 600 * 1.012 ** np.arange(years)
    text = f"""
        set t = 1..{years};
        var c[t] >= 0, start 8000;  var k[t] >= 0, start 30000;  var i[t] >= 0;
        maximize welfare: sum(t, -1000 * 1.03^(1 - t) * (c[t] / 1000)^(-2) / 2);
        eq output[t]: c[t] + i[t] <= 600 * 1.012^(t - 1) * k[t]^0.3;
        eq capital[t]: k[t] <= 0.92 * k[t - 1] + i[t - 1] + (30000 if t == 1);
        solve main using mcp;
    """

    def error(values):
        consumption, capital, investment = values["c"], values["k"], values["i"]
        output, price = productivity * capital**0.3, 1.03 ** -np.arange(years) * consumption**-3
        stocks = np.append(30000, 0.92 * capital + investment)[:-1]
        return _growth_error(consumption, capital, investment, output, price, stocks, 0.92)

    return Case("planner_over_400_years", text, error)


def inelastic_markets(plants, markets):
    """Demand elasticities of 0.05 to 0.3, in millions of units. At a demand of 1 a price is up to 1e130."""
    random = np.random.default_rng(0)
    demand, elasticity = 1e6 * random.uniform(0.05, 5, markets), random.uniform(0.05, 0.3, markets)
    cost, capacity = random.uniform(10, 80, (plants, markets)), 1.2 * demand.sum() * random.dirichlet(np.ones(plants))
    text = (
        f"set i = 1..{plants};  set j = 1..{markets};\n"
        + "".join(parameter(*data) for data in (("d0", "j", demand), ("e", "j", elasticity)))
        + "".join(parameter(*data) for data in (("c", "i, j", cost), ("cap", "i", capacity)))
        + """var x[i, j], d[j], rent[i], p[j] >= 0;
        eq profit[i, j]: rent[i] + c[i, j] >= p[j]  perp x[i, j];
        eq limit[i]: cap[i] >= sum(j, x[i, j])  perp rent[i];
        eq market[j]: sum(i, x[i, j]) >= d[j]  perp p[j];
        eq use[j]: p[j] >= 60 * (d[j] / d0[j])^(-1 / e[j])  perp d[j];"""
    )

    def error(values):
        sales, rent = values["x"], values["rent"]
        price = 60 * (sales.sum(axis=0) / demand) ** (-1 / elasticity)
        profit = complementarity(sales / demand, (cost + rent[:, None]) / price - 1)
        return max(profit, complementarity(rent, 1 - sales.sum(axis=1) / capacity))

    return Case("inelastic_markets", text, error)


def present_value_economy(years):
    """Ramsey's economy as markets, with 10,000 workers. Its last prices are a millionth of its first."""
    labour = 1e4 * 1.02 ** np.arange(years)
    text = f"""
        set t = 1..{years};
        param labour[t] = 1e4 * 1.02^(t - 1);
        var y[t], k[t], i[t], c[t], p[t], rent[t], wage[t], pk[t] >= 0;
        eq produce[t]: (rent[t] / 0.3)^0.3 * (wage[t] / 0.7)^0.7 >= p[t]  perp y[t];
        eq invest[t]: p[t] >= pk[t + 1]  perp i[t];
        eq hold[t]: pk[t] >= rent[t] + 0.93 * pk[t + 1]  perp k[t];
        eq consume[t]: p[t] >= 1.05^(1 - t) * (c[t] / labour[t])^(-2)  perp c[t];
        eq goods[t]: y[t] >= c[t] + i[t]  perp p[t];
        eq services[t]: k[t] >= 0.3 * p[t] * y[t] / rent[t]  perp rent[t];
        eq work[t]: labour[t] >= 0.7 * p[t] * y[t] / wage[t]  perp wage[t];
        eq stock[t]: 0.93 * k[t - 1] + i[t - 1] + (2e4 if t == 1) >= k[t]  perp pk[t];
    """

    def error(values):
        consumption, capital, investment = values["c"], values["k"], values["i"]
        output, price = capital**0.3 * labour**0.7, 1.05 ** -np.arange(years) * (consumption / labour) ** -2
        stocks = np.append(2e4, 0.93 * capital + investment)[:-1]
        return _growth_error(consumption, capital, investment, output, price, stocks, 0.93)

    return Case("present_value_economy", text, error)


def _growth_error(consumption, capital, investment, output, price, stocks, survival):
    worth = np.zeros(len(price) + 1)  # Of a unit of capital, by its later rents.
    for year in reversed(range(len(price))):
        worth[year] = 0.3 * price[year] * output[year] / capital[year] + survival * worth[year + 1]
    balances = np.abs([(consumption + investment) / output - 1, stocks / capital - 1]).max()
    return max(balances, complementarity(investment / output, 1 - worth[1:] / price))


CASES = [
    inelastic_markets(8, 12),
    present_value_economy(250),
    scarf(),
    hansen(),
    kehoe(),
    seeded_economy("scarf_form", 10, 5, 1, (0.2, 3), 10),
    seeded_economy("hansen_form", 14, 4, 26, (1, 1), 7),
    seeded_economy("free_goods_form", 30, 6, 20, (0.1, 0.6), 12),
    world("world_50_by_20", 50, 20, 5),
    world("world_huge_shock", 8, 4, 50),
    world("world_small_units", 6, 3, 3, 1e-6),
    world("world_large_units", 6, 3, 3, 1e6),
    free_factor(),
    heat("heat", 1, 1),
    heat("heat_small_units", 1e-6, 1e-6),
    heat("heat_large_units", 1e6, 1e6),
    heat("heat_small_energy_large_money", 1e-6, 1e6),
    heat("heat_large_energy_small_money", 1e6, 1e-6),
    growth(100),
    planner(400),
]
