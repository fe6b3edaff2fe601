"""What to run and when. The Snakefile is wiring around this package."""

from pathlib import Path

from latentgroups.files import PACKAGE


def workflow_folder() -> Path:
    """Where the Snakefile and its config.yaml are: inside a wheel, or at the top of a checkout."""
    packaged = PACKAGE / "_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]
