"""A reader's copy of a released chapter must find the names that it imports."""

import pytest

IMPORTED_BY_0_1_0 = {
    "checks": "broken",
    "checks.broken": "HorizontalSquare JammingSquare StraightAnnulus",
    "cli.main": "app",
    "completion.scaled": "NuclearBall ScaledFactors",
    "experiments.datasets": "load",
    "experiments.design": "PAPER design_of grid",
    "experiments.plan": "select",
    "experiments.reuse": "candidates",
    "experiments.runner": "run",
    "experiments.spec": "Matrix Spec",
    "experiments.t_tests": "pairs table_7 table_8",
    "experiments.tables": "CONFIGURATION long_runs printed_tables summarize",
    "geometry.orthonormalize": "polar qf",
    "geometry.stiefel": "orthogonality_error",
    "plots.images": "GREYS draw_images",
    "plots.layouts": "design_block t_test_block",
    "plots.style": "BLUE DATASET_NAMES GREEN GREY LINES ORANGE PURPLE ROUTINE_NAMES SHADE",
    "wlra.problem": "WLRA",
    "wlra.routines": "domain solve",
}


@pytest.mark.parametrize(("module", "names"), IMPORTED_BY_0_1_0.items())
def test_what_a_released_chapter_imports_is_still_there(module, names):
    found = __import__(f"rgpbook.{module}", fromlist=names.split())
    assert [name for name in names.split() if not hasattr(found, name)] == []
