"""The extensions' simulations against their theory, at a size that runs in seconds."""

import pytest
from support import Z, study

from latentgroups.reporting import summary
from latentgroups.reporting.results import Results
from latentgroups.simulation.cell import run


def simulated(tmp_path, name, replications, **block):
    chosen = study(name, {"replications": replications}, **block)
    fits = {cell.key: run([cell], 11, range(replications))[0] for cell in chosen.cells}
    (tmp_path / "rows.csv").write_text(summary.summarise(chosen, lambda cell: fits[cell.key]))
    return Results(chosen, summary.load(tmp_path / "rows.csv"), lambda cell: fits[cell.key])


CASES = {
    "equivalence": ({"n": 400, "position": [-1, 1]}, ["holds", "holds"]),
    "marginal_gap": ({"n": 1500}, ["holds", "holds"]),
    "orthogonality": ({"n": 2000, "h": [0.05, 0.1]}, ["holds", "holds"]),
    "feasible_calibration": (
        {"shapes": "attenuating", "delta": 0.05},
        ["holds", "fails", "holds", "holds"],
    ),
    "feasible_boundary": (
        {"sigma_u": 0.01, "weak_score_replications": 3},
        ["fails", "holds", "fails", "holds"],
    ),
    "exact_threshold": ({"n": 500, "slope": 1, "intercept": 1, "skew": 0.4}, ["holds", "fails"]),
}


@pytest.mark.parametrize("name", CASES)
def test_verdicts_agree_with_the_theory(tmp_path, name):
    block, expected = CASES[name]
    results = simulated(tmp_path, name, 600, **block)
    findings = [claim.judge(results) for claim in results.study.experiment.claims]
    assert [finding.verdict for finding in findings] == expected, findings


def test_perturbations_shift_each_score_by_its_closed_form(tmp_path):
    results = simulated(tmp_path, "orthogonality", 100, n=20_000, h=0.1, tau=2)
    for cell in results.cells:
        for name in ("plugin h=0.1", "orthogonal h=0.1"):
            shift = results.get(cell, name, "shift")
            assert (
                abs(shift.value - results.value(cell, name, "theoretical_shift")) < Z * shift.mcse
            )


def test_penalties_are_fitted_on_the_tables_own_draws():
    penalty = study("penalty", n=500, fixed=5.25, per_row=0.0105).cells[0]
    table_1 = run(study("baseline").cells[:1], 1, range(5))[0][1, 0]
    for estimates in run([penalty], 1, range(5))[0][:, 0]:  # 5.25 is 0.0105 × 500
        assert estimates == pytest.approx(table_1, abs=1e-10)
