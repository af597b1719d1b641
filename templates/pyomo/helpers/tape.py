"""Values and derivatives of many Pyomo expressions at once."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from scipy import sparse
from scipy.sparse.linalg import lsqr

# The value of each operation, and its derivatives in the first and the second argument.
OPERATIONS = {
    "*": lambda a, b: (a * b, b, a),
    "^": lambda a, b: (a**b, b * a ** (b - 1), np.where(a > 0, a**b * np.log(a), 0)),
    "exp": lambda a, b: (np.exp(a), np.exp(a), b),
    "log": lambda a, b: (np.log(a), 1 / a, b),
    "log10": lambda a, b: (np.log10(a), 1 / (a * np.log(10)), b),
    "sqrt": lambda a, b: (np.sqrt(a), 0.5 / np.sqrt(a), b),
    "sin": lambda a, b: (np.sin(a), np.cos(a), b),
    "cos": lambda a, b: (np.cos(a), -np.sin(a), b),
    "tan": lambda a, b: (np.tan(a), 1 / np.cos(a) ** 2, b),
    "asin": lambda a, b: (np.arcsin(a), 1 / np.sqrt(1 - a**2), b),
    "acos": lambda a, b: (np.arccos(a), -1 / np.sqrt(1 - a**2), b),
    "atan": lambda a, b: (np.arctan(a), 1 / (1 + a**2), b),
    "abs": lambda a, b: (np.abs(a), np.where(a < 0, -1.0, 1.0), b),
}


class Tape:
    """Reduces expressions to linear forms {term: coefficient}, leaving out whatever is 0 for the data at hand.

    Term 0 is the number 1, then come the variables, then operations on earlier forms.
    """

    def __init__(self, variables):
        self.variables = variables
        self.forms = {id(variable): (variable, {term: 1.0}) for term, variable in enumerate(variables, 1)}
        self.terms, self.depths = {}, [0] * (1 + len(variables))

    def form(self, node):
        if isinstance(node, int | float | complex):
            return {0: np.nan if isinstance(node, complex) else float(node)} if node else {}
        if id(node) not in self.forms:
            self.forms[id(node)] = node, self.reduce(node)
        return self.forms[id(node)][1]

    def reduce(self, node):
        if not node.is_expression_type():
            return self.form(pyo.value(node))
        parts = [self.form(argument) for argument in node.args]
        if node.is_named_expression_type() or isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
            total = defaultdict(float)
            for part in parts:
                for term, coefficient in part.items():
                    total[term] += coefficient
            return {term: coefficient for term, coefficient in total.items() if coefficient}
        if isinstance(node, nodes.NegationExpression):
            return self.apply("*", {0: -1.0}, *parts)
        if isinstance(node, nodes.DivisionExpression):
            return self.apply("*", parts[0], self.apply("^", parts[1], {0: -1.0}))
        if isinstance(node, nodes.UnaryFunctionExpression):
            return self.apply(node.getname(), *parts, {})
        return self.apply("^" if isinstance(node, nodes.PowExpression) else "*", *parts)

    def apply(self, operation, a, b):
        if operation == "*" and not (any(a) and any(b)):
            factor, rest = (b, a) if any(a) else (a, b)
            return {term: factor[0] * coefficient for term, coefficient in rest.items()} if factor else {}
        if operation == "^" and b in ({}, {0: 1}):
            return a if b else {0: 1.0}
        if not any(a) and not any(b):
            return self.form(float(OPERATIONS[operation](np.float64(a.get(0, 0)), np.float64(b.get(0, 0)))[0]))
        key = operation, frozenset(a.items()), frozenset(b.items())
        if key not in self.terms:
            self.terms[key] = len(self.depths), operation, a, b
            self.depths.append(1 + max(self.depths[term] for term in (*a, *b)))
        return {self.terms[key][0]: 1.0}

    def used_by(self, forms):
        used = {term for form in forms for term in form}
        for term, _, a, b in reversed(self.terms.values()):
            used.update((*a, *b) if term in used else ())
        return [variable for term, variable in enumerate(self.variables, 1) if term in used]

    def matrix(self, forms):
        starts = np.cumsum([0, *map(len, forms)])
        values, terms = [value for form in forms for value in form.values()], [term for form in forms for term in form]
        return sparse.csr_array((np.array(values, float), np.array(terms, int), starts), (len(forms), len(self.depths)))


class Functions:
    """Evaluates forms, and their Jacobian in some of the tape's variables, one layer of operations at a time."""

    def __init__(self, tape, forms, variables):
        self.rows, self.variables = tape.matrix(forms), variables
        self.columns = np.array([next(iter(tape.form(variable))) for variable in variables], int)
        self.values = np.zeros(len(tape.depths))
        self.values[: 1 + len(tape.variables)] = [1, *(variable.value for variable in tape.variables)]
        self.lower = np.array([-np.inf if each.lb is None else each.lb for each in variables], float)
        self.upper = np.array([np.inf if each.ub is None else each.ub for each in variables], float)
        layers = defaultdict(list)
        for term, operation, a, b in tape.terms.values():
            layers[tape.depths[term], operation].append((term, a, b))
        self.layers = []
        for (_, operation), members in sorted(layers.items()):
            terms, a, b = zip(*members, strict=True)
            self.layers.append((np.array(terms), OPERATIONS[operation], tape.matrix(a), tape.matrix(b)))

    def levels(self):
        return np.array([variable.value for variable in self.variables], float)

    def move(self, x):
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def __call__(self, x):
        self.values[self.columns], self.slopes = x, []
        for terms, operation, a, b in self.layers:
            self.values[terms], *slopes = operation(a @ self.values, b @ self.values)
            self.slopes.append(slopes)
        return self.rows @ self.values

    def jacobian(self, x=None):
        """At x or the point last evaluated."""
        if x is not None:
            self(x)
        return self.chain(self.rows)[:, self.columns]

    def chain(self, forms):
        """Slopes in every term: forms (I + L + L^2 + ...), where L holds each term's own derivatives."""
        parts = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for (terms, _, *arguments), slopes in zip(self.layers, self.slopes, strict=True):
            for argument, slope in zip(arguments, slopes, strict=True):
                counts, slope = np.diff(argument.indptr), np.nan_to_num(slope, posinf=1e12, neginf=-1e12)
                parts.append((argument.data * slope.repeat(counts), terms.repeat(counts), argument.indices))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        local = sparse.csr_array((values, (rows, columns)), (len(self.values),) * 2)
        total = reached = forms
        while (reached := reached @ local).nnz:
            total = total + reached
        return total

    def inputs(self, is_marked):
        """Which variables feed a term that `is_marked(operation, a, b, size of a's terms, value)` picks out."""
        marks = np.zeros(len(self.values))
        for terms, operation, a, b in reversed(self.layers):
            arguments = a @ self.values, b @ self.values, abs(a) @ np.abs(self.values)
            marked = (marks[terms] > 0) | is_marked(operation, *arguments, self.values[terms])
            marks += marked @ (abs(a) + abs(b))
        return marks[self.columns] > 0

    def start(self):
        """The current levels, or a point near them if a function or its slope is undefined there."""
        x, draw = self.levels(), np.random.default_rng(0)
        room = np.minimum((self.upper - self.lower) / 4, 1e-2)
        tries = [(size, spread) for spread in (0, 1, 1, 1) for size in (0.1, 1, -1, 10, -10, 1e3, -1e3)]
        moves = (x + size * (1 + spread * draw.normal(size=len(x))) for size, spread in tries)
        for point in (x, *(np.clip(moved, self.lower + room, self.upper - room) for moved in (x, *moves))):
            if np.isfinite(self(point)).all() and all(np.isfinite(slope).all() for slope, _ in self.slopes):
                return point
        return x

    def ones(self):
        """A second start, for when the first lies where the functions have faded away."""
        return np.clip(1.0, self.lower, self.upper)

    def units(self, x):
        """The size that the data suggest for each variable: least squares on the logarithms of slopes and constants."""
        table = sparse.coo_array(abs(sparse.hstack([self.jacobian(x), self.rows[:, [0]]])))
        noise = 1e-14 * np.minimum(table.sum(axis=1)[table.row], table.sum(axis=0)[table.col])
        rows, columns, sizes = (part[table.data > noise] for part in (table.row, table.col, table.data))
        by_row, by_column = (sparse.eye_array(count, format="csr") for count in table.shape)
        # slope * column's unit = row's unit, where the constants' unit is 1.
        fit = lsqr(sparse.hstack([-by_column[columns][:, :-1], by_row[rows]]), np.log(sizes), 1e-3, 1e-4, 1e-4)[0]
        return np.exp(fit[: len(x)])

    def level_sizes(self, x, units=None):
        """The levels, but no less than 1 unless the data suggest far smaller ones."""
        return np.maximum(np.abs(x), np.minimum(1, 1e3 * (self.units(x) if units is None else units)))

    def terms(self, x, level_sizes=0):
        """The size of each row's terms, where none cancels another."""
        self(x)
        sizes = np.abs(self.values)
        sizes[self.columns] = np.maximum(np.abs(x), level_sizes)
        for (terms, _, *arguments), slopes in zip(self.layers, self.slopes, strict=True):
            moves = (np.abs(slope) * (abs(argument) @ sizes) for argument, slope in zip(arguments, slopes, strict=True))
            sizes[terms] = np.fmax(sizes[terms], sum(moves))
        return np.nan_to_num(abs(self.rows) @ sizes)

    def sizes(self, x):
        """What each row's error is judged against: the size of its terms, within limits.

        Large terms count for little beyond rounding, and flat rows for less, so running to infinity solves nothing.
        A row that fades away, as demand does at a huge price, must still hold to four digits of its own terms.
        """
        units = self.units(x)
        slopes, level_sizes = abs(self.jacobian()), self.level_sizes(x, units)
        own_terms, x = self.terms(x, level_sizes), np.abs(x)
        least = np.clip(slopes @ level_sizes, 1e-6 / x.max(initial=1), 1)
        terms, rounding = slopes @ x, 1e-5 * slopes @ np.minimum(x, 1e9 * units)
        most = np.clip(1e6 * slopes @ units, 1e-6 / x.max(initial=1), 1e4)
        sizes = np.maximum(np.minimum(np.maximum(terms, least), most), rounding)
        return np.minimum(sizes, 1e4 * own_terms + 1e-300)


def violation(x, f, lower, upper):
    """How far f is from being >= 0 at the lower bound, 0 between the bounds and <= 0 at the upper."""
    return np.nan_to_num(np.abs(np.clip(f, x - upper, x - lower)), nan=np.inf, posinf=np.inf)
