"""The supernodal LU against planted solutions, on patterns that stress each part of it."""

import time
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from gmsl.solvers.mcp import linear
from gmsl.solvers.mcp.linear import Factoriser
from gmsl.solvers.sparse import native, ordering, supernodal
from gmsl.solvers.sparse.panels import panels_of
from gmsl.solvers.sparse.supernodal import Supernodal


def grid(side, dimensions):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    pattern = line
    for _ in range(dimensions - 1):
        pattern = sparse.kronsum(pattern, line)
    return pattern


def arrow(size):
    return sparse.coo_array((np.ones(size), (np.zeros(size, int), np.arange(size))), shape=(size, size))


def scattered(size, per_row, seed):
    rows, columns = np.random.default_rng(seed).integers(0, size, (2, size * per_row))
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))


PATTERNS = {
    "one entry": sparse.eye_array(1),
    "diagonal": sparse.eye_array(50),
    "full": np.ones((200, 200)),
    "full blocks": sparse.block_diag([np.ones((size, size)) for size in [*range(1, 40), *range(14, 30)]]),
    "line": grid(3000, 1),
    "square": grid(60, 2),
    "cube": grid(14, 3),
    "one full row": arrow(2000),
    "a grid with a hub": grid(40, 2) + arrow(1600),
    "triangular": sparse.triu(scattered(800, 6, 0)),
    "scattered": scattered(1500, 3, 1),
    "separate parts": sparse.block_diag([grid(20, 2), sparse.eye_array(7), scattered(400, 5, 2)]),
}


def ordered_panels(rows, columns, size, order=None):
    graph = ordering.graph_of(
        sparse.csc_array((np.ones(len(rows)), (rows, columns)), (size, size)) + sparse.eye_array(size)
    )
    return panels_of(graph, ordering.elimination_order(graph) if order is None else order)


def factorised(matrix, order=None):
    matrix = sparse.coo_array(matrix)
    rows, columns = matrix.row.astype(np.intp), matrix.col.astype(np.intp)
    factors = Supernodal(ordered_panels(rows, columns, matrix.shape[0], order), rows, columns)
    factors.factor(matrix.data)
    return factors


@pytest.mark.parametrize("order", ["dissection", "without METIS", "as given", "random"])
@pytest.mark.parametrize("name", PATTERNS)
def test_planted_solutions_for_two_sets_of_values(name, order, monkeypatch):
    if order == "without METIS":
        monkeypatch.setattr(ordering, "find_spec", lambda name: None)
    random, pattern = np.random.default_rng(0), sparse.csr_array(PATTERNS[name])
    matrix = sparse.coo_array(pattern + sparse.eye_array(pattern.shape[0]))
    orders = {"as given": np.arange(matrix.shape[0]), "random": random.permutation(matrix.shape[0])}
    factors = factorised(matrix, orders.get(order))
    for _ in range(2):
        matrix.data = random.uniform(-1, 1, matrix.nnz)
        matrix.data[matrix.row == matrix.col] = (1 + abs(matrix).sum(axis=1)) * random.choice([-1, 1], matrix.shape[0])
        factors.factor(matrix.data)
        for planted in random.normal(size=(2, matrix.shape[0])):
            assert np.abs(factors.solve(matrix.tocsr() @ planted) - planted).max() < 1e-12


@pytest.mark.parametrize(("count", "size"), [(1, 120), (30, 16), (50, 2)])
def test_rows_are_exchanged_within_a_panel(count, size):
    random = np.random.default_rng(0)
    matrix = sparse.block_diag([random.normal(size=(size, size)) * (1 - np.eye(size)) for _ in range(count)], "csr")
    matrix.eliminate_zeros()
    planted = random.normal(size=count * size)
    assert np.abs(factorised(matrix).solve(matrix @ planted) - planted).max() < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_repeated_constraints_are_solved_to_the_accuracy_asked_for(seed):
    """As at the end of an interior-point method, where multipliers are not unique and pivots are tiny."""
    random = np.random.default_rng(seed)
    rows = sparse.vstack([sparse.csr_array(scattered(1800, 5, seed) + sparse.eye_array(1800))[:600]] * 2)
    slopes = sparse.block_array([[None, -rows.T], [rows, None]], format="coo")
    diagonal = np.append(random.choice([1e-12, 1e8], 1800), np.zeros(1200))
    matrix = slopes + sparse.diags_array(diagonal)
    factoriser = Factoriser(slopes.row.astype(np.intp), slopes.col.astype(np.intp), 3000)
    factoriser.factor(slopes.data, np.ones(3000))  # The first factors show how heavy the fill is.
    assert factoriser.is_heavy
    right = matrix @ random.normal(size=3000)
    errors = matrix @ factoriser.factor(slopes.data, diagonal, accuracy=1e-4)(right) - right
    norms = abs(matrix).sum(axis=1)
    assert np.abs(errors / norms).max() < 1e-4 * np.abs(right / norms).max()


def test_unknowns_that_share_their_neighbours_do_not_become_one_dense_panel():
    """Without any zeros, the factors of 5,000 columns that all touch the same 10 rows have 105,100 entries."""
    rows, columns = np.repeat(np.arange(5000), 10), 5000 + np.tile(np.arange(10), 5000)
    assert ordered_panels(rows, columns, 5010).fill < 2 * 105_100


def test_many_thin_panels_with_wide_boundaries_do_not_take_the_memory_of_their_updates():
    """20,000 columns that each touch 60 of 600 rows would hand on 72 million numbers, which take over a gigabyte."""
    random, count, size = np.random.default_rng(0), 20_000, 20_600
    rows = np.repeat(np.arange(count), 60)
    columns = count + (rows % 10) * 60 + np.tile(np.arange(60), count)
    rows, columns = np.append(rows, columns), np.append(columns, rows)
    values = np.outer([1, -1], random.normal(size=60 * count)).ravel()
    matrix, planted = sparse.csr_array((values, (rows, columns))) + sparse.eye_array(size), random.normal(size=size)
    tracemalloc.start()
    solution = Factoriser(rows, columns, size).factor(values, np.ones(size))(matrix @ planted)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(solution - planted).max() < 1e-6
    assert peak < 600e6


def test_the_number_of_threads_does_not_change_one_digit(monkeypatch):
    random, matrix = np.random.default_rng(0), sparse.coo_array(scattered(3000, 4, 0) + sparse.eye_array(3000))
    matrix.data = random.normal(size=matrix.nnz) + 10 * (matrix.row == matrix.col)
    right, solutions = random.normal(size=3000), []
    for threads in (1, 2, 4):
        monkeypatch.setattr(supernodal, "allowed_threads", lambda threads=threads: threads)
        solutions.append(factorised(matrix).solve(right))
    assert np.abs(matrix @ solutions[0] - right).max() < 1e-10
    assert (np.array(solutions) == solutions[0]).all()


def test_a_square_grid_fills_in_as_nested_dissection_should():
    """George (1973): 31/4 n log2(side) entries in each factor, against n * side for a band."""
    pytest.importorskip("pymetis")
    matrix = sparse.coo_array(grid(256, 2))
    assert ordered_panels(matrix.row, matrix.col, 256**2).fill < 2 * 31 / 4 * 256**2 * 8


def scattered_factoriser(size):
    matrix = sparse.coo_array(sparse.csr_array(scattered(size, 3, 0)))
    return Factoriser(matrix.row.astype(np.intp), matrix.col.astype(np.intp), size), matrix


def test_heavy_fill_from_few_entries_is_foreseen():
    """Otherwise the first factors would be SciPy's, which take a hundred times as long and cannot be stopped."""
    assert scattered_factoriser(6000)[0].is_heavy


def test_a_long_band_is_factorised_without_compiled_code(monkeypatch):
    monkeypatch.setattr(linear, "elimination_order", None)
    matrix = sparse.coo_array(grid(30_000, 1))
    assert not Factoriser(matrix.row.astype(np.intp), matrix.col.astype(np.intp), 30_000).is_heavy


@pytest.fixture
def slow_tasks(monkeypatch):
    """Lists the tasks that were begun. Each takes longer than the pause between two looks at the clock."""
    begun, run = [], Supernodal._run

    def slow(self, task, *arguments):
        begun.append(task)
        time.sleep(0.02)
        run(self, task, *arguments)

    monkeypatch.setattr(Supernodal, "_run", slow)
    monkeypatch.setattr(supernodal, "_SECONDS_BETWEEN_CHECKS", 0.001)
    monkeypatch.setattr(supernodal, "allowed_threads", lambda: 2)
    return begun


def press_ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("is_interrupted", [False, True], ids=["time limit", "Ctrl-C"])
def test_a_factorisation_stops_midway_and_the_next_is_whole(is_interrupted, slow_tasks):
    (factoriser, matrix), diagonal = scattered_factoriser(6000), np.full(6000, 30.0)
    if is_interrupted:
        with pytest.raises(KeyboardInterrupt):
            factoriser.factor(matrix.data, diagonal, must_stop=press_ctrl_c)
    else:
        assert factoriser.factor(matrix.data, diagonal, must_stop=lambda: True) is None
    begun, planted = len(slow_tasks), np.arange(6000.0)
    assert factoriser.factor(matrix.data, diagonal)(matrix @ planted + 30 * planted) == pytest.approx(planted, abs=1e-6)
    assert begun < (len(slow_tasks) - begun) / 2


@pytest.mark.parametrize("value", [0.0, 1e308, np.nan])
def test_ruined_factors_leave_no_trace_in_the_next(value):
    matrix = sparse.coo_array(sparse.csr_array(scattered(1500, 3, 1)) + 30 * sparse.eye_array(1500))
    factors, planted = factorised(matrix), np.arange(1500.0)
    factors.factor(value * np.random.default_rng(0).choice([-1, 0.5, 1], matrix.nnz))
    assert factors.solve(planted) != pytest.approx(np.linalg.solve(matrix.toarray(), planted))
    factors.factor(matrix.data)
    assert factors.solve(matrix @ planted) == pytest.approx(planted, abs=1e-9)


def test_it_runs_where_compiled_code_cannot_be_kept():
    """Numba can keep nothing for a function that has no file, just as when every folder is read-only."""
    scope = {}
    exec("def double(x): return 2 * x", scope)
    assert native.compiled(scope["double"])(21) == 42
