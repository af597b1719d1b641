"""What a generated module is like to read, import and run."""

import ast
import io
import json
import os
import subprocess
import sys
from types import ModuleType

import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData
from pyomo.mpec import Complementarity

import gmsl
from gmsl.targets.pyomo import layout
from tests.hard_mcps import suite as hard_mcps
from tests.support import ROOT, build_text, module_of

CASES = ROOT / "tests" / "cases"
PLANTS = """
set plant "power stations" = {old, "new one", 2030};
param cap[plant] "MW" = 2;
param twice[plant] = 2 * cap[plant];
model dispatch {
  var x[plant] "output" >= 0, <= twice[plant];
  minimize cost: price * sum(plant, ord(plant) * x[plant]);
  eq need "demand": sum(plant, x[plant]) >= 5  dual value;
}
model market { var price >= 0, start 3;  eq rule: price >= 1  perp price; }
scenario retire { x.fx["old"] = 0;  x.up[2030] = 9; }
"""


def test_build_gives_the_selected_model_in_the_source_s_names():
    m = module_of(PLANTS, model="dispatch", scenarios=["retire"]).build()
    assert isinstance(m, pyo.ConcreteModel)
    assert list(m.plant) == ["old", "new one", 2030]
    assert (m.plant.doc, m.cap.doc, m.x.doc, m.need.doc) == ("power stations", "MW", "output", "demand")
    assert (m.x["old"].fixed, m.x["new one"].ub, m.x[2030].ub) == (True, 4, 9)
    assert (m.price.fixed, m.price.value) == (True, 3)
    assert m.component("rule") is None
    copy = m.clone()
    pyo.SolverFactory("highs").solve(copy)
    assert pyo.value(copy.cost) == pytest.approx(3 * (2 * 4 + 3 * 1))


def test_importing_and_building_solve_nothing(monkeypatch):
    monkeypatch.setattr(pyo, "SolverFactory", None)
    m = module_of(
        PLANTS + "solve dispatch;  assert x[2030] > 99;  x.lo[2030] = 1;  solve dispatch;  x.lo[2030] = 2;"
    ).build()
    assert (m.x["old"].value, m.x[2030].lb) == (0, 1)


def test_build_stops_at_the_last_pass_of_a_loop():
    m = module_of(PLANTS + "for n in 1..3 { x.lo[2030] = n;  solve dispatch;  x.lo[2030] = 0; }").build()
    assert m.x[2030].lb == 3


@pytest.mark.parametrize("earlier", ["evaluate", "try solve"])
def test_build_stops_at_the_last_solve_whatever_kind_came_first(earlier):
    text = f"{earlier} dispatch;  x.lo[2030] = 2;  solve dispatch;  x.lo[2030] = 0;  evaluate dispatch;"
    assert module_of(PLANTS + text).build().x[2030].lb == 2


def test_build_is_not_misled_by_a_statement_that_fails_between_two_visits():
    text = 'param share;  for n in 1..3 { x.lo[2030] = n / 10;  solve dispatch;  share = 1 / x["old"]; }'
    assert module_of(PLANTS + text).build().x[2030].lb == pytest.approx(0.3)


def test_build_solves_where_the_data_are_undefined_otherwise():
    m = module_of(PLANTS + 'solve dispatch;  x.lo[2030] = 1 / x["old"];  solve dispatch;').build()
    assert m.x[2030].lb == pytest.approx(1 / 4)


@pytest.mark.parametrize("case", ["semantics/every_kind_of_bound", "core/boxed_dispatch", "core/shifted_bounds"])
def test_pyomo_itself_reads_the_pairs_rightly(case, tmp_path):
    pytest.importorskip("pyomo_pounce")
    program = gmsl.load(CASES / f"{case}.gmsl")
    m = program.to_pyomo()
    assert any(m.component_data_objects(Complementarity, active=True))
    pyo.TransformationFactory("mpec.nl").create_using(m).write(str(tmp_path / "pairs.nl"))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m, mpec_bound=1e-8)
    m.nothing = pyo.Objective(expr=0)
    pyo.SolverFactory("pounce").solve(m)
    for name, expected in program.solve().to_dict()["values"].items():
        found = {key: entry.value for key, entry in m.component(name).items()}
        assert found == pytest.approx(expected if isinstance(expected, dict) else {None: expected}, abs=1e-5)


def test_every_attribute_of_a_pyomo_model_can_name_a_parameter():
    names = []
    for name in sorted({*dir(pyo.ConcreteModel()), *BlockData._Block_reserved_words}):
        try:
            gmsl.loads(f"param {name} = 1;  param other = {name};")
            names.append(name)
        except gmsl.ModelError:  # The language reserves it too.
            pass
    text = "".join(f"param {name} = 1;" for name in names) + f"var x;  eq e: x == {' + '.join(names)};"
    assert module_of(text).run()["values"]["x"] == pytest.approx(len(names))
    assert len(names) > 100


def test_only_data_grows_with_data():
    text = "param n = 5;  set i = 1..n;  var x[i];  minimize f: sum(i, (x[i] - i)^2);  eq e[i]: x[i] >= x[i - 1];"
    small, large = (build_text(text, "pyomo", set={"n": size}) for size in (100, 900))
    assert large.replace("initialize=900", "initialize=100") == small


def test_only_the_helpers_in_use_are_written():
    def defined(model):
        return {getattr(node, "name", "") for node in ast.parse(build_text(PLANTS, "pyomo", model=model)).body}

    assert {"linear", "Equilibrium", "nonlinear", "matching"} & defined("dispatch") == {"linear"}
    assert {"linear", "Equilibrium", "nonlinear", "matching"} & defined("market") == {"Equilibrium"}


def test_a_sparse_network_costs_its_arcs():
    """Any loop over pairs of nodes would take 10^8 steps."""
    m = module_of("""
        set n = 1..10000;  alias i = n;  alias j = n;  alias k = n;
        set arc[i, j if i < 50 and (j == i + 1 or j == i + 2)];
        param length[i, j if arc[i, j]] = 1;
        param onward[i] = sum((j, k) if arc[i, j] and arc[j, k], length[j, k]) + sum(j, length[j, i] * j);
        var x[i, j if arc[i, j]] >= 0;
        minimize f: sum((i, j), length[i, j] * x[i, j]);
        eq balance[i]: sum(j, x[i, j] - x[j, i]) == (1 if i == 1) - (1 if i == 51);
    """).build()
    assert (len(m.x), m.onward[7]) == (98, 4 + 5 + 6)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("param w[i] = 1 / (v[i] + x);", 1, ["w[b]", "division by zero"]),
        ("v[i] = (v[i] - 1)^0.5;", 1, ["v", "not a number at b"]),
        ("x.lo = 2;  x.up = 1;  solve base;", 1, ["x has a lower bound of 2"]),
        ("model two { var y[i];  eq e[i]: y[i] / v[i] == 1; }  solve two;", 1, ["e[b]"]),
        ("model two { var y[i if v[i]] >= 0;  eq e[i]: y[i] >= 1  perp y[i]; }  solve two;", 1, ["partner of e[b]"]),
        ("model two { var y, z;  eq e: y + z == 1; }  solve two;", 1, ["1 unpaired equalities for 2"]),
        ("model two { var y;  minimize g: y^2;  eq e[i]: v[i] * y >= 1; }  solve two;", 1, ["e[b] has no variables"]),
        ("model two { var y >= 0, start 1;  eq e: -1 / y  perp y; }  solve two;", 3, ["not solved", "rows are e"]),
        ("model two { var y, z;  eq e: y == z;  eq g: y == z + 1; }  solve two;", 3, ["infeasible"]),
        ("repeat n in 1..3 { v[i] = v[i] + 1; } until change(v) < 0.01;", 3, ["loop over n ran out", "< 0.01"]),
    ],
)
def test_a_failure_is_explained_in_the_modeller_s_names(text, code, words, tmp_path, capsys):
    start = "set i = {a, b};  param v[i] = {a: 1};  model base { var x;  minimize f: x^2; }  solve base;"
    (path := tmp_path / "generated.py").write_text(build_text(start + text, "pyomo"))
    exec(compile(path.read_text(), path, "exec"), (module := ModuleType("generated")).__dict__)
    assert module.main(["--json"]) == code
    printed = capsys.readouterr()
    assert [word for word in words if word not in printed.err] == []
    assert (printed.out == "") if code == 1 else (json.loads(printed.out)["status"] != "solved")


def test_the_file_runs_alone_and_is_the_same_from_any_process(tmp_path):
    case = CASES / "equilibrium" / "stackelberg.gmsl"
    script = (
        "import sys, gmsl\n"
        f"open('out.py', 'w').write(gmsl.load({str(case)!r}).build('pyomo', 'first leads second'))\n"
        "assert 'pyomo' not in sys.modules\n"
        "sys.modules['gmsl'], sys.argv = None, ['out.py', '--json']\n"
        "import runpy; runpy.run_path('out.py', run_name='__main__')"
    )
    environment = {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["values"]["x"] == pytest.approx(4)
    assert (tmp_path / "out.py").read_text() == gmsl.load(case).build("pyomo", "first leads second")


def test_results_are_printed_in_any_code_page(monkeypatch):
    module = module_of("var β; eq e: β == 2;")
    monkeypatch.setattr(sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert module.main([]) == 0
    assert screen.buffer.getvalue().split()[-2:] == [rb"\u03b2", b"2"]


def test_a_start_outside_the_bounds_is_moved_without_a_warning(caplog):
    assert module_of("var x >= 0, <= 10, start 20; minimize cost: x;").build().x.value == 10
    assert not caplog.records


def test_the_objective_uses_the_levels_from_before_its_solve():
    result = module_of("var x start 3; minimize step: (x - x.l)^2 - 2 * (x - x.l);").run()
    assert (result["values"]["x"], result["objective"]) == pytest.approx((4, -1))


def test_a_numeraire_that_would_be_free_fails_the_solve():
    """Ten units of labour are left over at any positive wage."""
    result = module_of("""
        commodity PX, PL, PK;  numeraire PL;
        sector X { output PX: 100;  input PL: 50;  input PK: 50; }
        consumer RA { demand PX: 100;  endow PL: 60;  endow PK: 50; }
    """).run()
    assert result["status"] == "failed"
    assert "numeraire PL" in result["messages"][0]


def test_a_point_where_demand_is_zero_over_zero_is_not_a_solution():
    """Scarf's exchange economy, whose only equilibrium has equal prices."""
    result = module_of("""
        set c = 1..3;  alias k = c;
        commodity P[c];
        consumer H[k] { demand ces(0) { P[k]: 1;  P[k ++ 1]: 1; }  endow P[k]: 1; }
        P[1] = 3;  P[2] = 0.5;  P.fx[3] = 1;
    """).run()
    assert result["values"]["P"] == pytest.approx({"1": 1, "2": 1, "3": 1})


@pytest.mark.parametrize(
    "name", ["assignment_large_units", "assignment_small_units", "heat_large_units", "free_goods_form"]
)
def test_odd_units_and_prices_that_all_tend_to_zero_give_no_false_answer(name):
    case = next(case for case in hard_mcps.CASES if case.name == name)
    result = module_of(case.text).run()
    assert result["status"] == "solved"
    assert case.error_of(result["values"]) < hard_mcps.TOLERANCE


def test_prices_at_which_demand_fades_away_are_no_equilibrium():
    case = next(case for case in hard_mcps.CASES if case.name == "logit_bertrand")
    result = module_of(case.text.replace("solve firm", "p.l[f] = 2000;  solve firm")).run()
    assert result["status"] == "failed" or case.error_of(result["values"]) < hard_mcps.TOLERANCE
    result = module_of(case.text.replace("solve firm", "p.l[f] = c[f];  solve firm")).run()
    assert result["status"] == "solved"
    assert case.error_of(result["values"]) < hard_mcps.TOLERANCE


@pytest.mark.skipif(os.name == "nt", reason="The stand-in for Ipopt is a shell script.")
def test_pounce_takes_over_where_ipopt_fails(tmp_path, monkeypatch):
    (ipopt := tmp_path / "ipopt").write_text("#!/bin/sh\nexit 1\n")
    ipopt.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    (path := tmp_path / "generated.py").write_text(build_text("var x >= 0.1; maximize u: log(x) - x / 3;", "pyomo"))
    # In a process of its own, because Pyomo remembers where it found a solver.
    result = json.loads(subprocess.run([sys.executable, path, "--json"], capture_output=True, check=True).stdout)
    assert result["values"]["x"] == pytest.approx(3)
    assert result["solves"][0]["iterations"] >= 2


def test_infeasibility_that_is_only_local_is_called_so():
    result = module_of("var x, y; minimize f: x; eq disc: x^2 + y^2 <= 1; eq far: exp(x + y) >= 50;").run()
    assert result["status"] == "infeasible"
    assert "a local search found no feasible point" in result["messages"][0]


def test_results_are_readable_without_json(capsys):
    assert module_of(PLANTS, model="dispatch").main([]) == 0
    assert ["x[new", "one]", "1"] in [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(
    "line",
    [
        'y = f("a, b) if c", [2, -1]) + g(' + "abcdef * " * 30 + "1)",
        "y = {" + ", ".join(f'("k{n}", \'"\'): {n}' for n in range(90)) + "}",
        "f(lambda i, j: " + " or ".join(["a[i, j] <= 1e-09"] * 12) + ", key=2)",
        "y = sum(" + "p[i] * " * 20 + "1 if q else 0 for i, j in arc if i for k in n if " + "r and " * 30 + "s)",
    ],
)
def test_wrapping_keeps_the_meaning(line):
    wrapped = layout.wrapped([line])
    assert ast.dump(ast.parse(wrapped)) == ast.dump(ast.parse(line))
    assert max(map(len, wrapped.splitlines())) <= layout.WIDTH < len(line)


@pytest.mark.parametrize("text", ['ends in "', "back\\", "two\nlines\rimport os\0", '""" {x} %s $'])
def test_comments_and_docstrings_stay_text(text):
    [statement] = ast.parse("\n".join([*layout.comment(text), *layout.docstring(text)])).body
    assert statement.value.value == text
