import inspect
from pathlib import Path

import interface
import pytest

import pipewarden as pw

PINNED = (Path(__file__).parents[1] / "data" / "released" / "interface.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("part", interface.PARTS, ids=lambda part: part.__name__)
def test_nothing_released_is_lost_and_nothing_more_is_required(part, tmp_path):
    released = {fact for fact in PINNED if fact.startswith(f"{part.__name__}: ")}
    present = interface.facts(part, tmp_path)
    assert len(released) > 100
    assert sorted(released - present) == []
    callers = {fact.partition(" takes ")[0] for fact in released if " takes " in fact}
    assert [fact for fact in present - released if fact.partition(" needs ")[0] in callers] == []


@pytest.mark.parametrize("name", [name for name in pw.__all__ if name.islower()])
def test_public_functions_have_typed_signatures(name):
    function = getattr(pw, name)
    assert set(inspect.get_annotations(function, eval_str=True)) == {*inspect.signature(function).parameters, "return"}
