"""Whether plain float32 arithmetic makes QR runs fail, as a few of the paper's do."""

from collections.abc import Callable
from statistics import median
from unittest.mock import patch

import torch
from torch import Tensor

from benchmarks import literal
from benchmarks.harness import Row, main
from rgpbook.experiments.datasets import load
from rgpbook.experiments.design import GRID
from rgpbook.experiments.spec import Matrix
from rgpbook.experiments.tables import printed_tables
from rgpbook.geometry.orthonormalize import qf
from rgpbook.geometry.stiefel import RETRACTIONS
from rgpbook.solver.result import Result
from rgpbook.wlra.objective import Factors, WeightedLoss
from rgpbook.wlra.problem import WLRA
from rgpbook.wlra.routines import solve

RANK = 32  # all but one of the paper's QR failures are at this rank
SAMPLED = [Matrix(name, mask=rate) for name in ("mnist", "cifar10") for rate in (0.25, 0.5, 0.75)]
_evaluate = WeightedLoss.evaluate


def _rounded_loss(loss: WeightedLoss, x: Factors) -> tuple[float, Callable[[], Factors]]:
    value, gradient = _evaluate(loss, x)
    return torch.tensor(value, dtype=torch.float32).item(), gradient


def plain_grid(problem: WLRA) -> list[Result]:
    """Feasible Direction at each grid point, with torch's own QR and a float32 loss."""
    start = problem.start(RANK)
    with (
        patch.dict(RETRACTIONS, qr=lambda X, xi: literal.qf(X + xi).contiguous()),
        patch.object(WeightedLoss, "evaluate", _rounded_loss),
    ):
        return [solve(problem, start, beta=beta, sigma=sigma, step=s) for beta, sigma, s in GRID]


def zero_step_rise(problem: WLRA, point: Factors, q_factor: Callable[[Tensor], Tensor]) -> float:
    """f(R(0)) - f, which is 0 in exact arithmetic."""
    U, x, V = point
    return problem.loss((q_factor(U), x, q_factor(V))) - problem.loss(point)


def _row(matrix: Matrix) -> Row:
    problem = load(matrix)
    results = plain_grid(problem)
    failed = [result for result in results if result.status == "backtrack_limit"]
    # Our Q factor is measured at its own output, as torch's is.
    theirs = [result.point for result in results]
    ours = [(qf(U), x, qf(V)) for U, x, V in theirs]
    printed = printed_tables().set_index(
        ["dataset", "split", "mask_rate", "retraction", "rank", "lambda", "routine"]
    )
    entry = (matrix.dataset, matrix.split, matrix.mask, "qr", RANK, 1e-2, "feasible-direction")
    return {
        "data": f"{matrix.split} {matrix.dataset}",
        "masking rate": matrix.mask,
        "printed failures": int(printed.failures[entry]),
        "plain failures": len(failed),
        "of them, zero step rises": sum(
            zero_step_rise(problem, result.point, literal.qf) > 0 for result in failed
        ),
        "zero step, torch's QR": median(
            abs(zero_step_rise(problem, x, literal.qf)) for x in theirs
        ),
        "zero step, ours": median(abs(zero_step_rise(problem, x, qf)) for x in ours),
    }


def qr_failures() -> list[Row]:
    torch.set_num_threads(1)  # as in the records: the rounding depends on the threads
    return [_row(matrix) for matrix in (*SAMPLED, Matrix("cifar10", "full"))]


if __name__ == "__main__":
    main(qr_failures)
