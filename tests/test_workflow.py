"""Real Snakemake runs, in a copy of the checkout whose path has a space in it."""

import hashlib
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
import yaml
from support import TOP

LOCAL = ("--profile", "workflow/profiles/local")
IDLE = "Nothing to be done"


def forget(project):
    shutil.rmtree(project.folder / ".snakemake")


def added(project, before):
    """The rows of the shards that are new. The earlier ones must be untouched."""
    now = project.shards()
    assert before.items() <= now.items()
    return pd.concat([pd.read_parquet(path) for path in now.keys() - before.keys()])


def test_an_edit_simulates_only_what_is_new(project):
    project.run()
    assert IDLE in project.run()
    first, before = project.outputs(), project.shards()

    grown = {"boundary": {"n": [100, 150], "sigma_u": 0.3}}
    project.configure(experiments=grown)
    project.run()
    assert set(added(project, before).n) == {150}

    before = project.shards()
    project.configure(experiments=grown, replications=25)
    project.run()
    assert set(added(project, before).replication) == set(range(20, 25))

    before = project.shards()
    project.configure()
    forget(project)
    project.run()
    assert (project.shards(), project.outputs()) == (before, first)


def test_cells_that_share_draws_come_and_go_one_by_one(project):
    def run(*deltas, flags=()):
        block = {"n": 100, "shapes": "linear", "delta": list(deltas)}
        project.configure(experiments={"calibration": block})
        project.run(*flags)
        assert set(pd.read_csv(project.results / "summary.csv").delta) == set(deltas)

    run(0.1, 0.2)
    before = project.shards()
    run(0.2, 0.3)
    assert set(added(project, before).delta) == {0.3}
    run(0.2, 0.3, flags=["--forceall"])


def test_no_change_leaves_an_old_number_even_without_snakemakes_records(project):
    table = project.results / "tables" / "boundary.tex"
    project.run()
    first = table.read_text()

    project.configure(seed=2)
    forget(project)
    project.run("results/tables/boundary.tex")
    second = table.read_text()
    assert second != first

    table.write_text(first)  # as `git checkout` would
    project.run()
    assert table.read_text() == second

    project.edit("estimators/moments.py", "(p - 0.5) * residual", "(p - 0.4) * residual")
    forget(project)
    project.run()
    assert table.read_text() != second


def test_restyling_simulates_nothing(project):
    project.run()
    first, before = project.outputs(), project.shards()
    project.edit("experiments/boundary.py", "1/V* reference", "Reference")
    project.run()
    assert project.shards() == before
    changed = {name for name, content in project.outputs().items() if content != first[name]}
    assert changed == {"boundary.pdf", "boundary.png", "report.html"}


def test_a_fresh_clone_simulates_and_then_shows_no_difference(project):
    project.run()
    first = project.outputs()
    for name in ("shards", "summaries", ".state"):
        shutil.rmtree(project.results / name)
    forget(project)
    project.configure(shard_size=7)
    assert IDLE not in project.run()
    assert len(project.shards()) == 3
    assert project.outputs() == first

    manifest = json.loads((project.results / "manifest.json").read_text())
    assert manifest["config"]["experiments"]["boundary"]["n"] == [100]
    assert {"numpy", "snakemake"} <= manifest["packages"].keys()
    assert len(manifest["outputs"]) == 7
    for name, digest in (manifest["outputs"] | manifest["shards"]).items():
        assert hashlib.sha256((project.folder / name).read_bytes()).hexdigest() == digest


def test_truncated_missing_and_foreign_shards_are_rebuilt(project):
    project.configure(shard_size=5)
    project.run()
    first = project.outputs()
    truncated, missing, foreign, intact = sorted(project.shards())
    truncated.write_bytes(truncated.read_bytes()[:900])
    missing.unlink()
    shutil.copy(intact, foreign)
    said = project.run()
    for path in (truncated, foreign):
        assert re.search(f"Rebuilding .*{path.name}", said)
    assert (len(project.shards()), project.outputs()) == (4, first)


@pytest.mark.parametrize("moment", ["shards/*/*/*.parquet", "tables/*.tex"])
def test_a_killed_run_resumes_and_keeps_its_shards(project, moment):
    project.configure(shard_size=4)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    running = subprocess.Popen(
        project.command(), cwd=project.folder, start_new_session=True, **quiet
    )
    while not any(project.results.glob(moment)) and running.poll() is None:
        time.sleep(0.005)
    os.killpg(running.pid, signal.SIGKILL)
    running.wait()
    finished = project.shards()
    assert finished
    assert not (project.results / "report.html").exists()

    draft = project.results / ".summary.csv.0123abcd.tmp"
    draft.touch()
    project.run(*LOCAL)
    assert not draft.exists()
    assert finished.items() <= project.shards().items()
    assert IDLE in project.run("--nolock")
    resumed = project.outputs()
    project.run("--forceall", *LOCAL)
    assert project.outputs() == resumed


def test_a_run_that_cannot_write_fails_cleanly_and_resumes(project):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    said = project.run(*LOCAL, succeeds=False, preexec_fn=small_files)
    assert "File too large" in said
    assert not [*project.folder.rglob("*.png"), *project.folder.rglob(".*.tmp")]
    finished = project.shards()
    project.run(*LOCAL)
    assert project.shards() == finished
    assert "boundary.png" in project.outputs()


def test_a_bad_config_stops_the_run_with_one_line(project):
    (project.folder / "mine.yaml").write_text("experiments:\n  boundary:\n    n: [1,000, 5,000]\n")
    said = project.run("--configfile", "mine.yaml", succeeds=False)
    assert "experiments.boundary.n holds 1,000" in said
    assert "Traceback" not in said
    assert not project.results.exists()
    assert "baseline is switched off" in project.run("baseline", succeeds=False)


def test_extensions_join_the_report_and_leave_it_once_stale(project):
    def reported():
        tables = {path.stem for path in project.results.glob("tables/*.tex")}
        assert tables == set(pd.read_csv(project.results / "summary.csv").experiment)
        return tables

    blocks = {"boundary": {"n": 100, "sigma_u": 0.3}, "equivalence": {"n": 100}}
    project.configure(experiments=blocks)
    project.run("extensions")
    assert reported() == {"boundary", "equivalence"}
    assert IDLE in project.run()
    project.configure(experiments=blocks, seed=2)
    project.run()
    assert reported() == {"boundary"}


def test_the_documented_sixth_experiment_runs_with_an_sklearn_learner(project):
    shutil.copytree(TOP / "docs" / "examples", project.folder / "docs" / "examples")
    [example] = re.findall(r"```yaml\n(.*?)```", (TOP / "docs" / "extending.md").read_text(), re.S)
    learner = {"learner": "sklearn.tree.DecisionTreeRegressor", "params": {"max_depth": 3}}
    output = "it's $HOME; & more"
    project.configure(**yaml.safe_load(example), nuisance=learner, replications=4, output=output)
    project.run()
    results = project.folder / output / "results"
    assert "Noise 0.5 & Oracle" in (results / "tables" / "noise.tex").read_text()
    assert "Noise in the outcome" in (results / "report.html").read_text()
