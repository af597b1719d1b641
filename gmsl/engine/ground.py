"""Grounds an indexed formula to a vector graph, with one node for each operator and none for each row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmsl import ir
from gmsl.diagnostics import fault
from gmsl.engine.bindings import Bindings
from gmsl.engine.evaluate import REDUCTIONS, Evaluator
from gmsl.engine.frames import Frame, rows_where, within
from gmsl.engine.products import factorise
from gmsl.engine.tables import Tuples, distinct, is_increasing
from gmsl.ir.dependence import Dependence
from gmsl.passes.terms import total
from gmsl.solvers import graph
from gmsl.solvers.graph import Floats, Positions, Vector


@dataclass(frozen=True, slots=True)
class Block:
    """The rows of one equation, or the columns of one variable."""

    name: str
    tuples: Tuples
    start: int

    @property
    def places(self) -> slice:
        return slice(self.start, self.start + len(self.tuples))


@dataclass(frozen=True, slots=True)
class Piece:
    """A formula over a frame: `vector` at the rows listed, in order, and zero at the others. None lists every row."""

    vector: Vector
    rows: Positions | None = None

    def among(self, rows: Positions | None) -> "Piece":
        return Piece(self.vector, within(rows, self.rows))

    def dense(self, size: int) -> Vector:
        if self.rows is None:
            return self.vector
        return graph.accumulate(self.vector, self.rows, size) if len(self.rows) else graph.filled(size, 0.0)


_NOTHING = Piece(graph.filled(0, 0.0), np.zeros(0, np.intp))


class Grounder:
    def __init__(
        self,
        evaluator: Evaluator,
        bindings: Bindings,
        unknowns: graph.Unknowns,
        columns: Mapping[str, Block],
        variables_of: Dependence,
    ) -> None:
        self._evaluator = evaluator
        self._store = evaluator.store
        self._bindings = bindings
        self._unknowns = unknowns
        self._columns = columns
        self._variables_of = variables_of
        self._lets: dict[str, list[tuple[Tuples, Piece]]] = {}

    def is_data(self, expr: ir.Expr) -> bool:
        return self._columns.keys().isdisjoint(self._variables_of(expr))

    def vector(self, expr: ir.Expr, frame: Frame) -> Vector:
        return self.piece(expr, frame).dense(frame.size)

    def piece(self, expr: ir.Expr, frame: Frame) -> Piece:
        if not frame.size or (literal := ir.constant(expr)) == 0:
            return _NOTHING
        if literal is not None:
            return Piece(graph.filled(frame.size, literal))
        if self.is_data(expr):
            return Piece(self._bindings.input(lambda: self._evaluator.values(expr, frame))[0])
        match expr:
            case ir.Ref() if expr.name in self._columns:
                block = self._columns[expr.name]
                places = block.tuples.find(self._bindings.structure(lambda: self._evaluator.keys(expr, frame)))
                rows = rows_where(places >= 0)
                return Piece(graph.gather(self._unknowns, block.start + _pick(places, rows)), rows)
            case ir.Ref():
                return self._let(expr, frame)
            case ir.Given(operand):
                return self.piece(operand, frame)
            case ir.Add(terms):
                data = [term for term in terms if self.is_data(term)]
                parts = [*(term for term in terms if not self.is_data(term)), total(data)]
                return merged([self.piece(part, frame) for part in parts], frame.size)
            case ir.Negate() | ir.Binary("*" | "/"):
                return self._product(expr, frame)
            case ir.Binary("^", base, exponent):
                return self._power(base, exponent, frame)
            case ir.Conditional(value, condition, otherwise):
                holds = self._bindings.structure(lambda: self._evaluator.values(condition, frame) != 0)
                branches = (value, rows_where(holds)), (otherwise or ir.ZERO, rows_where(~holds))
                return merged([self.piece(each, frame.take(rows)).among(rows) for each, rows in branches], frame.size)
            case ir.Reduce():
                return self._reduce(expr, frame)
            case ir.Call(function, (first, *others)):
                result = self.vector(first, frame)
                for other in others:
                    result = graph.apply(function, result, self.vector(other, frame))
                return Piece(result if others else graph.apply(function, result))
        raise fault("This expression cannot hold a variable of the model being solved.", expr.span)

    def _product(self, expr: ir.Expr, frame: Frame) -> Piece:
        """Data factors come first, and each factor is grounded only where those before it are not zero."""
        parts = factorise(expr, self.is_data)
        literal = ir.constant(parts.coefficient)
        if literal == 0:
            return _NOTHING
        rows: Positions | None = None
        result: Vector | None = None if literal in (1, -1, None) else graph.filled(frame.size, literal or 0)
        if literal is None:
            result, nonzero = self._bindings.input(
                lambda: self._evaluator.values(parts.coefficient, frame), _is_nonzero
            )
            rows = rows_where(nonzero)
            result = _pick_vector(result, rows)
        for factor in sorted(parts.factors, key=lambda e: not (isinstance(e, ir.Ref) and e.name in self._columns)):
            piece = self.piece(factor, frame.take(rows))
            if not piece.vector.size:
                return _NOTHING
            rows = within(rows, piece.rows)
            result = graph.apply("*", _pick_vector(result, piece.rows), piece.vector) if result else piece.vector
        result = result or graph.filled(frame.size, 1.0)
        for divisor in parts.divisors:
            result = graph.apply("/", result, self._divisor(divisor, frame.take(rows)))
        return Piece(graph.apply("neg", result) if literal == -1 else result, rows)

    def _divisor(self, divisor: ir.Expr, frame: Frame) -> Vector:
        """Not as a reciprocal: 1 - q * (1 / 49) is not 0 at q = 49, which would hide the edge of a domain."""
        if ir.constant(divisor) or not self.is_data(divisor):
            return self.vector(divisor, frame)

        def checked() -> Floats:
            values = self._evaluator.values(divisor, frame)
            if not values.all():  # Reports the zero as a fault in the data.
                self._evaluator.values(ir.Binary("/", ir.ONE, divisor, span=divisor.span), frame)
            return values

        return self._bindings.input(checked)[0]

    def _power(self, base: ir.Expr, exponent: ir.Expr, frame: Frame) -> Piece:
        if not self.is_data(exponent):
            return Piece(graph.apply("^", self.vector(base, frame), self.vector(exponent, frame)))
        # The exponents 0, 1 and 2 are structure: they decide whether the model is linear or quadratic.
        exponents, kinds = self._bindings.input(lambda: self._evaluator.values(exponent, frame), _kind_of_exponent)
        literal = ir.constant(exponent)
        pieces: list[Piece] = []
        for kind in np.unique(kinds):
            rows = rows_where(kinds == kind)
            part = frame.take(rows)
            piece = self.piece(base if kind else ir.ONE, part)
            if kind > 1 and (kind == 4 or piece.vector.size):
                piece = Piece(piece.dense(part.size)) if kind == 4 else piece
                rows, fixed = within(rows, piece.rows), 2.0 if kind == 2 else literal
                raised = _pick_vector(exponents, rows) if fixed is None else graph.filled(piece.vector.size, fixed)
                piece = Piece(graph.apply("^", piece.vector, raised))
            pieces.append(piece.among(rows))
        return merged(pieces, frame.size)

    def _reduce(self, expr: ir.Reduce, frame: Frame) -> Piece:
        outer, places = frame.projected(ir.free_indices(expr).values(), self._store)
        nonzero = expr.body if expr.operator == "sum" else None
        inner = self._bindings.structure(lambda: self._evaluator.expand(expr.domain, outer, nonzero))
        if expr.operator == "sum":
            body = self.piece(expr.body, inner.frame)
            result = _summed(body.vector, _pick(inner.parents, body.rows), outer.size)
        else:
            combined = _combined(expr.operator, self.vector(expr.body, inner.frame), inner.parents)
            empty = np.setdiff1d(np.arange(outer.size), inner.parents)
            identity = Piece(graph.filled(len(empty), REDUCTIONS[expr.operator][1]), empty)
            result = merged([combined, identity], outer.size)
        return _spread(result, outer.size, places)

    def _let(self, entry: ir.Ref, frame: Frame) -> Piece:
        """Each entry of a let is grounded once, when it is first needed."""
        let = self._store.program.symbols[entry.name]
        assert isinstance(let, ir.Let | ir.Objective)
        wanted, places = distinct(self._bindings.structure(lambda: self._evaluator.keys(entry, frame)))
        grounded = self._lets.setdefault(let.name, [])
        is_new = wanted >= 0
        for tuples, _ in grounded:
            is_new &= tuples.find(wanted) < 0
        if is_new.any():
            new = Tuples(self._store.shape(let.name), wanted[is_new])
            with self._bindings.working_on(let.name):
                rows = self._bindings.structure(lambda: self._evaluator.inside(let.domain, new)[1])
                grounded.append(
                    (new, self.piece(let.value, Frame.over(let.domain.indices, new).take(rows)).among(rows))
                )
        pieces = [_spread(piece, len(tuples), tuples.find(wanted)) for tuples, piece in grounded]
        return _spread(merged(pieces, len(wanted)), len(wanted), places)


def merged(pieces: list[Piece], size: int) -> Piece:
    """The sum of pieces over one frame."""
    pieces = [piece for piece in pieces if piece.vector.size]
    if len(pieces) <= 1:
        return next(iter(pieces), _NOTHING)
    if len(pieces) == 2 and all(piece.vector.size == size for piece in pieces):
        return Piece(graph.apply("+", pieces[0].vector, pieces[1].vector))
    rows = np.concatenate([np.arange(size) if piece.rows is None else piece.rows for piece in pieces])
    return _summed(graph.concatenate([piece.vector for piece in pieces]), rows, size)


def _summed(terms: Vector, rows: Positions, size: int) -> Piece:
    reached, places = distinct(rows)
    vector = terms if places is None else graph.accumulate(terms, places, len(reached))
    return Piece(vector, None if len(reached) == size else reached)


def _combined(operator: str, terms: Vector, groups: Positions) -> Piece:
    """A product, minimum or maximum within sorted groups, by joining neighbours until one of each is left."""
    while not is_increasing(groups):
        position = np.arange(len(groups))
        leads = position[(position - np.searchsorted(groups, groups)) % 2 == 0]
        is_paired = np.append(groups[1:] == groups[:-1], False)[leads]
        left, single = leads[is_paired], leads[~is_paired]
        pairwise = {"prod": "*", "smin": "min", "smax": "max"}[operator]
        joined = graph.apply(pairwise, graph.gather(terms, left), graph.gather(terms, left + 1))
        if len(single):
            joined = graph.concatenate([joined, graph.gather(terms, single)])
            joined = graph.gather(joined, np.argsort(np.concatenate([left, single])))
        terms, groups = joined, groups[leads]
    return Piece(terms, groups)


def _spread(piece: Piece, size: int, places: Positions | None) -> Piece:
    """Row k of the result is row places[k] of the piece, or zero if that is negative."""
    if places is None or (len(places) == size and is_increasing(places) and places[0] == 0):
        return piece if piece.vector.size < size else Piece(piece.vector)
    if piece.rows is not None:
        places = Tuples((size,), piece.rows).find(places)
    rows = rows_where(places >= 0)
    return Piece(graph.gather(piece.vector, _pick(places, rows)), rows)


def _pick(array: Positions, rows: Positions | None) -> Positions:
    return array if rows is None else array[rows]


def _pick_vector(vector: Vector, rows: Positions | None) -> Vector:
    return vector if rows is None else graph.gather(vector, rows)


def _is_nonzero(values: Floats) -> Any:
    return values != 0


def _kind_of_exponent(values: Floats) -> Any:
    """0, 1 and 2 stand for themselves, 3 for any other positive exponent and 4 for a negative one."""
    return np.where((values == 0) | (values == 1) | (values == 2), values, np.where(values > 0, 3, 4))
