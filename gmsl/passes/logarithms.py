"""The logarithms that an objective's slopes forget. That of log(x - 5) exists at x = 0 too, and may vanish there."""

from collections.abc import Collection, Iterable

from gmsl import ir
from gmsl.ir.dependence import Dependence
from gmsl.passes.terms import sum_over, total


def domain_check(objective: ir.Objective, program: ir.Program, may_fail: bool) -> ir.Statement | None:
    """Stops a run whose KKT conditions were met where such a logarithm is undefined."""
    count = _Counter(program).of_symbol(objective)
    if count is None:
        return None
    message = f"the conditions were met where {objective.name} is undefined: bound the arguments of its logarithms"
    check = ir.Assert(ir.Compare("==", count, ir.ZERO), message, span=objective.span)
    return ir.If(ir.Compare("==", ir.LastSolve("status"), ir.ONE), (check,)) if may_fail else check


class _Counter:
    """Builds the number of negative arguments, or None if there can be none."""

    def __init__(self, program: ir.Program) -> None:
        self._symbols, self._variables_of = program.symbols, Dependence(program)
        self._has_any: dict[str, bool] = {}

    def of_symbol(self, symbol: ir.Let | ir.Objective) -> ir.Expr | None:
        return self._over(symbol.domain, symbol.value, ())

    def _over(self, domain: ir.Domain, body: ir.Expr, scope: Collection[str]) -> ir.Expr | None:
        count = self._count(body, {*scope, *(index.name for index in domain.indices)})
        return None if count is None else sum_over(domain, count)

    def _count(self, expr: ir.Expr, scope: Collection[str]) -> ir.Expr | None:
        """A logarithm under any other function, or times one of its own variables, stays in the slopes."""
        match expr:
            case ir.Call("log" | "log10", (argument,)) if self._variables_of(argument) and not self._is_safe(argument):
                return ir.Compare("<", argument, ir.ZERO)
            case ir.Add(terms):
                return _total(self._count(term, scope) for term in terms)
            case ir.Negate(operand):
                return self._count(operand, scope)
            case ir.Binary("*" | "/", left, right) if self._variables_of(left).isdisjoint(self._variables_of(right)):
                sides = [(left, right), (right, left)] if expr.operator == "*" else [(left, ir.ONE)]
                return _total(_where(self._count(side, scope), factor) for side, factor in sides)
            case ir.Conditional(value, condition, otherwise):
                branches = (value, condition), (otherwise or ir.ZERO, ir.Not(condition))
                return _total(_where(self._count(branch, scope), holds) for branch, holds in branches)
            case ir.Reduce("sum", domain, body):
                return self._over(domain, body, scope)
            case ir.Ref(name, _, None) if isinstance(let := self._symbols.get(name), ir.Let | ir.Objective):
                return self._of_entry(expr, let, scope)
        return None

    def _of_entry(self, entry: ir.Ref, let: ir.Let | ir.Objective, scope: Collection[str]) -> ir.Expr | None:
        """As a sum over the let's own domain, of which the entry picks one tuple. A lead or lag is not followed."""
        if let.name not in self._has_any:
            self._has_any[let.name] = self.of_symbol(let) is not None
        picks = [subscript for subscript in entry.subscripts if not isinstance(subscript, ir.Shift)]
        if not self._has_any[let.name] or len(picks) < len(entry.subscripts):
            return None
        whole = ir.rename_indices(ir.Reduce("sum", let.domain, let.value), {}, {*scope, *self._symbols})
        same = (ir.CompareLabels("==", *pair) for pair in zip(whole.domain.indices, picks, strict=True))
        return self._over(ir.Domain(whole.domain.indices, ir.all_of(*same, whole.domain.condition)), whole.body, scope)

    def _is_safe(self, expr: ir.Expr) -> bool:
        """Plainly not negative, if the data that multiply it are not."""
        match expr:
            case ir.Ref(name, _, None) if isinstance(variable := self._symbols.get(name), ir.Variable):
                lower = None if variable.lower is None else ir.constant(variable.lower)
                return lower is not None and lower >= 0
            case ir.Binary("*" | "/", left, right):
                return all(self._is_safe(side) or not self._variables_of(side) for side in (left, right))
            case ir.Add(terms):
                return all(map(self._is_safe, terms))
            case ir.Reduce("sum", _, body):
                return self._is_safe(body)
        return isinstance(expr, ir.Number)


def _where(count: ir.Expr | None, condition: ir.Expr) -> ir.Expr | None:
    return count if count is None or ir.constant(condition) else ir.Conditional(count, condition)


def _total(counts: Iterable[ir.Expr | None]) -> ir.Expr | None:
    found = [count for count in counts if count is not None]
    return total(found) if found else None
