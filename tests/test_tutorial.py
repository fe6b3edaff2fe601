"""Runs docs/tutorial.md, and checks the output that it shows."""

import re
import shlex

import pytest
from support import TOP

from latentgroups.cli import main

NUMBER = r"-?\d[\d,]*\.?\d*(?:e-?\d+)?"


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (TOP / "docs" / "tutorial.md").read_text()
    names, compared = {}, 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "python":
            exec(block, names)
        elif language == "sh":
            assert main(shlex.split(block)[1:]) == 0
        else:
            printed = capsys.readouterr().out
            assert re.sub(NUMBER, "", printed).split() == re.sub(NUMBER, "", block).split()
            found, shown = (
                [float(number.replace(",", "")) for number in re.findall(NUMBER, output)]
                for output in (printed, block)
            )
            # Boosted trees can split differently on another processor.
            assert found == pytest.approx(shown, rel=0.05, abs=0.005)
            compared += 1
    assert compared == text.count("```text") > 0
