"""Makes every solve a solve of one plain problem (language rules 4.6 to 4.9).

A model can be needed in several *versions* in one run: as the optimiser that it is, as its KKT conditions, or with
other shared rows or other traders in its markets. Each version is a model of its own, and all share their variables.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from gmsl import ir
from gmsl.ir.dependence import Dependence
from gmsl.passes.blocks import Economy
from gmsl.passes.differentiate import Calculus
from gmsl.passes.kkt import Stationarity, constraint_pair, marginal_sign
from gmsl.passes.layout import Version, Versions
from gmsl.passes.logarithms import domain_check
from gmsl.passes.markets import Markets
from gmsl.passes.naming import Names
from gmsl.passes.numeraire import PriceLevel
from gmsl.passes.problems import Part, Problem
from gmsl.passes.snapshots import Copies


class Composer:
    def __init__(
        self, program: ir.Program, economy: Economy, markets: Markets, names: Names, problems: Iterable[Problem]
    ) -> None:
        """`problems` are all that will be asked for: a row keeps its name as a pair only if none needs it unpaired."""
        self._program = program
        self._economy = economy
        self._names = names
        calculus = Calculus(program)
        self._variables_of = calculus.variables_of
        self._mentions = Dependence(program)
        self._stationarity = Stationarity(calculus, names)
        self._markets = markets
        self._price_level = PriceLevel(program, names)
        self._conditions: dict[tuple[str, ...], list[ir.Let | ir.Equation]] = {}
        self._pairs: dict[str, ir.Equation] = {}
        self._as_written: set[str] = set()
        parts = [part for problem in problems for part in problem.parts]
        for part in parts:
            constraints = {row.name for row in _constraints(part)}
            self._as_written |= {row.name for row in part.content.equations} - constraints
            if part.content.objective and not part.is_derived:
                self._as_written.add(part.content.objective.name)
        self.versions = Versions(program, names, self._as_written)
        for part in parts:
            for row in _constraints(part):
                self._pair(row)
        self._marginals_read = {ref.name for ref in ir.find_all(ir.Ref, *program.items) if ref.attribute == "m"}
        loops = [loop for loop in ir.find_all(ir.For, *program.items) if _may_solve(loop)]
        self._looped = {index.name for loop in loops for index in loop.domain.indices}

    def model_for(self, problem: Problem, preferred_name: str | None = None) -> str:
        """The name of a model in the output that is this problem."""
        versions = [self._version(part, problem) for part in problem.parts]
        return self.versions.join(versions, problem.is_led, preferred_name)

    def statements(
        self, solve: ir.Solve, problem: Problem, model: str, copies: Copies, every_marginal: bool
    ) -> list[ir.Statement]:
        objectives = [part.content.objective for part in problem.parts if part.content.objective]
        alone = len(problem.parts) == 1 and objectives and not objectives[0].domain.indices
        is_optimised = bool(objectives) and not problem.parts[0].is_derived
        keeps_using = solve.using == "nlp" and (is_optimised or not alone)
        plain = replace(
            solve,
            model=ir.ModelName(model),
            using="nlp" if keeps_using else None,
            title=problem.title,
            objective=objectives[0].name if alone or problem.is_led else None,
            goals=tuple((objective.name, objective.sense) for objective in objectives),
        )
        before = self._markets.existence_checks(problem.variables)
        before += [copy for objective in objectives for copy in copies.get(objective.name, ())]
        if solve.mode == "evaluate":
            return [*self._clear_of_loops(before), plain]
        hold, release = self._hold_price_level(problem)
        derived = [part.content.objective for part in problem.parts if part.is_derived and part.content.objective]
        checks = [domain_check(objective, self._program, solve.mode == "try") for objective in derived]
        after = [*release, *self._restore_marginals(problem, every_marginal), *filter(None, checks)]
        return [*self._clear_of_loops([*before, *hold]), plain, *self._clear_of_loops(after)]

    def scratch_parameters(self) -> list[ir.Parameter]:
        return self._price_level.parameters()

    def _clear_of_loops(self, statements: list[ir.Statement]) -> list[ir.Statement]:
        """What is generated around a solve runs over whole sets, so it must not use an enclosing loop's index."""
        used = ir.index_names(*statements)
        taken = used | self._looped | set(self._program.symbols)
        names = {name: ir.fresh_name(f"other_{name}", taken) for name in used & self._looped}

        def renamed(node: ir.Node) -> ir.Node:
            return replace(node, name=names[node.name]) if isinstance(node, ir.Index) and node.name in names else node

        return [ir.rewrite(statement, renamed) for statement in statements]

    def _pair(self, constraint: ir.Equation) -> ir.Equation:
        if constraint.name not in self._pairs:
            multiplier = constraint.dual or self._names.fresh(f"{constraint.name}_dual")
            kept = constraint.name in self._as_written
            name = self._names.fresh(f"{constraint.name}_kkt") if kept else constraint.name
            self._pairs[constraint.name] = constraint_pair(constraint, name, multiplier)
            self.versions.declare_multiplier(constraint, multiplier)
        return self._pairs[constraint.name]

    def _multiplier(self, constraint: ir.Equation) -> ir.Ref:
        partner = self._pair(constraint).partner
        assert partner is not None
        return partner

    def _version(self, part: Part, problem: Problem) -> Version:
        content = part.content
        constraints = _constraints(part)
        # A shared row that several parts take in with `use` is paired once, in the first of them.
        earlier = problem.parts[: problem.parts.index(part)]
        repeated = {row.name for each in earlier for row in _constraints(each) if row.shared}
        rows = [self._pair(row) if row in constraints else row for row in content.equations if row.name not in repeated]
        members: list[ir.Objective | ir.Let | ir.Equation] = [
            *self._markets.rows(content.variables, problem.variables),
            *rows,
        ]
        if content.objective and part.is_derived:
            members = [*self._derived(content, constraints, problem.shared), *members]
        elif content.objective:
            members.insert(0, content.objective)
        return self.versions.add(
            content, members, "kkt" if content.objective and part.is_derived else "", problem.title
        )

    def _derived(
        self, optimiser: ir.Formulation, own: list[ir.Equation], shared: Sequence[ir.Equation]
    ) -> list[ir.Let | ir.Equation]:
        binding = [row for row in shared if not self._variables_of(row.function).isdisjoint(optimiser.variables)]
        constraints = {row.name: row for row in (*own, *binding)}
        key = (optimiser.name, *sorted(constraints))
        if key not in self._conditions:
            multipliers = {name: self._multiplier(row).name for name, row in constraints.items()}
            self._conditions[key] = self._stationarity.derive(optimiser, list(constraints.values()), multipliers)
        return self._conditions[key]

    def _hold_price_level(self, problem: Problem) -> tuple[list[ir.Statement], list[ir.Statement]]:
        owned = set(problem.variables)
        prices = [name for name in self._economy.commodities if name in owned]
        incomes = [name for name in self._economy.consumers if name in owned]
        rows = [row for part in problem.parts for row in part.content.equations]
        objectives = [part.content.objective for part in problem.parts if part.content.objective]
        mentioned = {
            name
            for each in (*self._markets.rows(problem.variables, owned), *rows, *objectives)
            for name in self._mentions(each)
        }
        if (mentioned - owned) & {*self._economy.commodities, *self._economy.consumers}:
            return [], []
        return self._price_level.around_solve(prices, incomes)

    def _restore_marginals(self, problem: Problem, every_marginal: bool) -> list[ir.Statement]:
        """A pair's marginal is its partner's level, but an optimiser's keep GAMS's signs however it is solved."""
        statements: list[ir.Statement] = []
        for part in problem.parts:
            objective = part.content.objective
            for row in _constraints(part):
                sign = marginal_sign(row, objective or self._common_objective(row, problem))
                if (sign < 0 or row.name in self._as_written) and (every_marginal or row.name in self._marginals_read):
                    value = self._multiplier(row) if sign > 0 else -self._multiplier(row)
                    statements.append(ir.Assign(ir.Ref(row.name, row.domain.indices, "m"), row.domain, value))
            if part.is_derived and objective and objective.sense == "maximize":
                for name in (name for name in part.content.variables if name in self._marginals_read):
                    domain = self._program.domain(name)
                    marginal = ir.Ref(name, domain.indices, "m")
                    statements.append(ir.Assign(marginal, domain, -marginal))
        return statements

    def _common_objective(self, shared: ir.Equation, problem: Problem) -> ir.Objective | None:
        """The objective of one of the optimisers that a row binds, if all of them have the same sense."""
        mentioned = self._variables_of(shared.function)
        bound = [
            part.content.objective
            for part in problem.parts
            if part.is_derived and part.content.objective and not mentioned.isdisjoint(part.content.variables)
        ]
        return bound[0] if len({objective.sense for objective in bound}) == 1 else None


def _may_solve(loop: ir.For) -> bool:
    return any(isinstance(node, ir.Solve | ir.Run) for node in ir.walk(loop))


def _constraints(part: Part) -> list[ir.Equation]:
    """The rows that get a multiplier for a partner."""
    content = part.content
    return [row for row in content.equations if part.is_derived and (content.objective or row.shared)]
