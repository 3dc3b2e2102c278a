"""The comparisons of runs with the printed polar formula, on made-up outcomes."""

from statistics import stdev
from types import SimpleNamespace

import pytest
from scipy import stats

from rgpbook.experiments.design import GRID, PAPER, grid
from rgpbook.lab import drift

SCAN_POINTS = [point for row in PAPER.polar_scan_rows() for point in grid(row)]
# Mean RMSE of the benchmark minus Feasible Direction's, over six lines of Tables 3 and 4.
PRINTED_LEAD = (0.0014 + 0.0018) / 6


def scatter(point):
    """From -1.3e-4 to 1.3e-4 over the grid, with the mean 0."""
    return 1e-5 * (GRID.index((point.beta, point.sigma, point.step)) - 13)


def records_with_lead(lead, noise=1):
    def outcome(point):
        handicap = lead + noise * scatter(point) if point.routine == "regularized" else 0
        return SimpleNamespace(rmse=0.2 + handicap, failed=False)

    return SimpleNamespace(outcomes={point: outcome(point) for point in SCAN_POINTS})


@pytest.mark.parametrize(
    ("lead", "noise", "explains"),
    [(3e-4, 1, True), (2e-4, 1, False), (3e-4, 100, False), (-3e-4, 1, False)],
    ids=["large and sure", "under half of the printed lead", "not significant", "the other way"],
)
def test_drift_must_give_a_lead_that_is_both_sure_and_large(lead, noise, explains):
    found = drift.polar_scan_test(records_with_lead(lead, noise))
    spread = stdev(2 * [noise * scatter(point) for point in SCAN_POINTS[:27]])
    p = stats.t.sf(lead / (spread / 54**0.5), 53)
    assert found == pytest.approx((54, lead, PRINTED_LEAD, p, explains), rel=1e-6, abs=0)


def test_a_failed_run_takes_only_its_own_pair_out():
    records = records_with_lead(3e-4)
    records.outcomes[SCAN_POINTS[0]] = SimpleNamespace(rmse=9.0, failed=True)
    assert len(drift.finished_pairs(PAPER.polar_scan_rows(), records.outcomes)) == 2 * 3 * 27 - 1
    assert drift.polar_scan_test(records)[:2] == pytest.approx((54, 3e-4))


def test_there_is_no_verdict_while_a_run_is_missing():
    records = records_with_lead(3e-4)
    del records.outcomes[SCAN_POINTS[-1]]
    assert drift.polar_scan_test(records) is None
