"""The scorecard's rules, on the printed tables and on changed copies of them."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from scipy import stats

from rgpbook.experiments.design import PAPER, QUICK, TABLE_OF_FIGURE, grid
from rgpbook.experiments.store import Records
from rgpbook.experiments.t_tests import table_7
from rgpbook.experiments.tables import ROW, printed_tables
from rgpbook.lab import controls
from rgpbook.lab.claims import BOTH_HORIZONS, CAPTIONS, printed_tests
from rgpbook.lab.scorecard import (
    NOT_REPRODUCED,
    NOT_SCORED,
    NOT_TESTED,
    REPRODUCED,
    best_points,
    caption_results,
    leads,
    scorecard,
    wins,
)

PRINTED = printed_tables()
QR, CAPTION_SUBJECT = "Tables 1, 3 and 4, with QR", "The captions of Figures 1-3"
# The paper prints no final errors of long runs, so its best errors stand in for them.
CURVES = PRINTED.query("split == 'sampled'").rename(columns={"best_rmse": "final_rmse"})
CURVES = CURVES[[*ROW, "final_rmse"]]


def printed_outcomes():
    """The printed best RMSEs of the full splits, looked up by their settings."""
    best = PRINTED.query("split == 'full'").set_index(["dataset", *ROW[4:]]).best_rmse.to_dict()
    return {
        s: SimpleNamespace(rmse=best[s.dataset, s.retraction, s.rank, s.lam, s.routine])
        for s in PAPER.best_points()
    }


def verdicts(card, subject):
    return [score.verdict for score in card[subject]]


def test_the_paper_reproduces_its_own_tables():
    card = scorecard(PRINTED, CURVES, printed_outcomes())
    for subject in (QR, "Tables 1, 3 and 4, with polar", "Table 7"):
        assert set(verdicts(card, subject)) == {REPRODUCED}
    assert verdicts(card, "Tables 5 and 6") == [REPRODUCED] * 8 + [NOT_SCORED] * 4
    assert set(best_points(printed_outcomes()).difference) == {0}


def test_one_entry_beyond_its_limit_changes_one_verdict():
    tables = PRINTED.copy()
    tables.loc[0, ["mean_rmse", "best_rmse"]] -= 0.002  # beyond one limit, and within the other
    assert verdicts(scorecard(tables, CURVES, {}), QR) == [NOT_REPRODUCED, *[REPRODUCED] * 3]


@pytest.mark.parametrize(("factor", "verdict"), [(2, REPRODUCED), (0, NOT_REPRODUCED)])
def test_failures_must_occur_but_need_not_be_as_many(factor, verdict):
    tables = PRINTED.assign(failures=factor * PRINTED.failures)
    assert verdicts(scorecard(tables, CURVES, {}), QR)[-1] == verdict


def test_a_claim_that_lacks_one_run_is_not_tested():
    tables = PRINTED.copy()
    tables.loc[0, "runs"] = 26
    card = scorecard(tables, CURVES[CURVES["lambda"] > 1e-6], {})
    for subject in (QR, "Table 8", CAPTION_SUBJECT, "Leads over both horizons"):
        assert set(verdicts(card, subject)) == {NOT_TESTED}
    assert verdicts(card, "Tables 5 and 6")[:2] == [NOT_TESTED] * 2
    assert verdicts(card, "Table 7") == [NOT_TESTED, *[REPRODUCED] * 4]
    assert "143 pairs" in card["Table 7"][1].claim


def test_without_records_nothing_is_tested():
    card = scorecard(PRINTED[:0], CURVES[:0], {})
    assert {score.verdict for scores in card.values() for score in scores} == {NOT_TESTED}


def test_the_wins_that_the_paper_counts_on_full_cifar_with_qr():
    # Its text: Projection Arc four, Feasible Direction two, the benchmark two, and one tie.
    assert wins(PRINTED.query("table == 6 and retraction == 'qr'")) == (4 + 2, 2, 1)


def test_a_lead_is_positive_when_the_main_routine_is_lower():
    assert leads(PRINTED[:3], "feasible-direction", "best_rmse").item() == pytest.approx(
        0.2138 - 0.2134
    )


def test_a_caption_needs_its_own_routine_to_lead_for_every_lambda():
    claim = CAPTIONS[1]
    named = CURVES.eval(
        f"table == {TABLE_OF_FIGURE[claim.figure]} and dataset == '{claim.dataset}' and "
        f"retraction == '{claim.retraction}' and rank == {claim.rank}"
    )
    own = named & (CURVES.routine == claim.routine)
    for lower, count in ((own, 3), (own & (CURVES["lambda"] > 1e-6), 2), (named & ~own, 0)):
        curves = CURVES.assign(final_rmse=1.0 - lower)
        assert caption_results(curves).leads.tolist() == [0, count, *[0] * 11]
    card = scorecard(PRINTED, CURVES.assign(final_rmse=1.0 - own), {})
    assert verdicts(card, CAPTION_SUBJECT) == [NOT_REPRODUCED, REPRODUCED, *[NOT_REPRODUCED] * 11]


def test_each_claim_over_both_horizons_has_a_short_lead_in_print():
    card = scorecard(PRINTED, CURVES, {})
    assert verdicts(card, "Leads over both horizons") == [REPRODUCED] * len(BOTH_HORIZONS)
    behind = CURVES.assign(final_rmse=1.0 + (CURVES.routine != "regularized"))
    card = scorecard(PRINTED, behind, {})
    assert set(verdicts(card, "Leads over both horizons")) == {NOT_REPRODUCED}


def test_the_transcribed_tests_agree_with_student_and_with_the_printed_tables():
    tests = pd.concat([printed_tests(7), printed_tests(8)])
    assert list(tests.p) == pytest.approx(stats.t.cdf(tests.t, tests.pairs - 1), abs=1e-4)
    assert list(printed_tests(7).mean_difference) == pytest.approx(
        list(table_7(PRINTED).mean_difference), abs=1e-5
    )


def test_the_controls_use_only_whole_grids(quick_records):
    records = Records(quick_records)
    whole = controls.printed_formula(records)
    assert (len(whole), len(controls.distinct(whole))) == (3 * 9, 3 * 4)
    point = next(spec for spec in records.outcomes if spec.retraction == "polar-printed")
    del records.outcomes[replace(point, beta=0.75)]
    assert len(controls.printed_formula(records)) == len(whole) - 1


def test_the_controls_keep_the_two_searches_apart(quick_records):
    records = Records(quick_records)
    row = QUICK.polar_scan_rows()[0]
    records.outcomes = {s: o for s, o in records.outcomes.items() if s.search == "fast"}
    for point in grid(row):
        stable = records.outcomes[replace(point, retraction="polar", search="fast")]
        records.outcomes[point] = replace(stable, rmse=stable.rmse + 0.01)
    (line,) = controls.printed_formula(records, "scan").itertuples()
    assert (line.rank, line.routine) == (row.rank, row.routine)
    assert line.mean_rmse - line.mean_rmse_stable == pytest.approx(0.01)
