"""Runs gmsl and each peer in turn on the same problems, checks that they agree, and prints times, memory and ratios.

Usage: python benchmarks/run.py [--tenth] [NAME ...]. It needs the 'benchmarks' extra and an otherwise idle machine.
"""

import argparse
import json
import tempfile
from pathlib import Path

from measure import gmsl, python, require_agreement, show

HERE = Path(__file__).resolve().parent
PROBLEMS, PEERS, MODELS = HERE / "problems", HERE / "peers", HERE.parent / "models"


def sizes_of(checked):
    found = checked.json
    return [sum(found["variables"].values()), sum(found["rows"].values()), found["nonzeros"]]


def matrices(share, folder):
    """Text to matrices, dense transport LP"""
    size = round(1000 * share**0.5)
    ours = gmsl("check", PROBLEMS / "transport.gmsl", "--set", f"size={size}", "--json", repeats=3)
    show(f"gmsl check, {size**2:,} variables", ours)
    for name, repeats in (("linopy", 3), ("pyomo", 1)):
        peer = python(PEERS / f"transport_{name}.py", size, repeats=repeats)
        require_agreement(sizes_of(ours), peer.json, tolerance=0)
        show(name, peer, ours)


def kkt(share, folder):
    """Deriving the KKT system of that LP"""
    size = round(316 * share**0.5)
    arguments = PROBLEMS / "transport.gmsl", "--set", f"size={size}"
    derived = gmsl("build", *arguments, "--target", "mcp", repeats=3)
    grounded = gmsl("check", *arguments, "--kkt", "--json", repeats=3)
    peer = python(PEERS / "transport_pyomo.py", size, "kkt")
    require_agreement(sizes_of(grounded)[1:2], peer.json, tolerance=0)
    show(f"gmsl build --target mcp, {len(derived.output):,} characters", derived)
    show(f"gmsl check --kkt, {size**2:,} variables", grounded)
    show("Pyomo core.kkt, against the build", peer, derived)
    show("Pyomo core.kkt, against the check", peer, grounded)


def cournot(share, folder):
    """A Cournot game with Golombek costs, from a cold start"""
    firms = round(2500 * share)
    ours = gmsl("solve", PROBLEMS / "cournot.gmsl", "--set", f"firms={firms}", "--show", "volume", "--json", repeats=3)
    peer = python(PEERS / "cournot_casadi.py", firms, repeats=3)
    require_agreement([ours.json["values"]["volume"]], peer.json)
    show(f"gmsl solve, {ours.json['solves'][0]['size']:,} unknowns", ours)
    show("CasADi and Ipopt on the potential", peer, ours)


def expansion(share, folder):
    """An LP of hourly dispatch and investment"""
    hours = round(4380 * share)
    ours = gmsl("solve", PROBLEMS / "expansion.gmsl", "--set", f"hours={hours}", "--json")
    show(f"gmsl solve, {ours.json['solves'][0]['size']:,} variables", ours)
    for method in ("simplex", "ipm"):
        peer = python(PEERS / "expansion_linopy.py", hours, method)
        require_agreement([ours.json["solves"][0]["objective"]], peer.json)
        show(f"linopy and HiGHS, {method}", peer, ours)


def multimod(share, folder):
    """Multimod from a cold start to a residual of 1e-6, and a scenario from its solution"""
    regions = 30 if share == 1 else 5
    size = "--regions", regions, "--fuels", 10, "--periods", 5, "--seasons", 2, "--seed", 1
    python(MODELS / "huppmann2014" / "generate.py", *size, folder)
    flags = "--tolerance", "1e-6", "--show", "co2", "--json"
    ours = gmsl("solve", folder / "world.gmsl", *flags, repeats=2)  # The first run after installing compiles.
    show(f"gmsl solve, {ours.json['solves'][0]['size']:,} unknowns", ours)
    peer = python(PEERS / "multimod_casadi.py", folder, repeats=2)
    require_agreement(leaves(ours.json["values"]), peer.json, tolerance=1e-4)
    show("CasADi and Ipopt on the potential", peer, ours)
    for scenario in SCENARIOS:
        cold, *_, warm = gmsl("solve", folder / "world.gmsl", *flags, "--scenario", scenario).json["solves"]
        print(f"  {scenario}: {warm['seconds']:.2f} s, {warm['seconds'] / cold['seconds']:.3g} times the cold solve")


SCENARIOS = "shale_disappointment", "ambitious_eu"


def leaves(nested):
    return [leaf for inner in nested.values() for leaf in leaves(inner)] if isinstance(nested, dict) else [nested]


def helgesen(share, folder):
    """Helgesen and Tomasgard's grid"""
    labour = [round(1 + 0.005 * step, 3) for step in range(round(41 * share))]
    capital = [round(1 + 0.005 * step, 3) for step in range(61)]
    model = MODELS / "helgesen2018" / "setups.gmsl"
    grid = [
        f"--vary={name}_factor={','.join(map(str, values))}"
        for name, values in (("labour", labour), ("capital", capital))
    ]

    def sweep(setup, *flags):
        run = gmsl("sweep", model, "--scenario", setup, *grid, "--show", "cost", "-o", folder / "grid.json", *flags)
        return run, [row["cost"] for row in json.loads((folder / "grid.json").read_text())]

    ours, costs = sweep("E")
    show(f"gmsl sweep, setup E, {len(costs):,} instances", ours)
    show("the same on one core", sweep("E", "--jobs", 1)[0])
    peer = python(PEERS / "helgesen_casadi.py", labour, capital)
    require_agreement(costs, peer.json)
    show("a warm-started CasADi loop", peer, ours)
    gmsl("build", model, "--scenario", "E", "--target", "pyomo", "-o", folder / "setup_e.py")
    peer = python(PEERS / "helgesen_pyomo.py", folder / "setup_e.py", labour[:1], capital)
    require_agreement(costs[: len(capital)], peer.json)
    peer.seconds *= len(labour)
    show(f"generated Pyomo in a loop, 61 instances x {len(labour)}", peer, ours)
    for setup in "FA":
        show(f"gmsl sweep, setup {setup}", sweep(setup)[0])


def startup(share, folder):
    """Building a small model"""
    ours = gmsl("build", MODELS / "classics" / "transport.gmsl", "--target", "pyomo", repeats=7)
    show("gmsl build --target pyomo", ours)
    show("import pyomo.environ", python("-c", "import pyomo.environ", repeats=7), ours)


def growth(share, folder):
    """A sparse domain and a long loop"""
    checked = gmsl("check", PROBLEMS / "sparse.gmsl", "--set", f"size={round(300_000 * share)}", "--json", repeats=3)
    show(f"gmsl check, {sizes_of(checked)[0]:,} arcs", checked)
    passes = round(2000 * share)
    looped = gmsl("solve", PROBLEMS / "long_loop.gmsl", "--set", f"passes={passes}", "--json")
    tenths = [
        sum(each["seconds"] for each in looped.json["solves"][at : at + passes // 10]) for at in (1, passes * 9 // 10)
    ]
    show(f"{passes:,} passes; last tenth / first = {tenths[1] / tenths[0]:.2f}", looped)


BENCHMARKS = {each.__name__: each for each in (matrices, kkt, cournot, expansion, multimod, helgesen, startup, growth)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--tenth", action="store_true", help="run each at about a tenth of its size")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    for name in arguments.names or BENCHMARKS:
        print(f"{name}: {BENCHMARKS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](0.1 if arguments.tenth else 1, Path(folder))


if __name__ == "__main__":
    main()
