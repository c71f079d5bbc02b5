"""A program written against the last release keeps working."""

import json
from pathlib import Path

import pytest

from tests.released import interface

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text("utf-8"))


def accepts_every_call(now, before):
    """Whether each old parameter keeps its place and default, and each new one is optional."""
    by_position = [one[0] for one in before if one[1].startswith("POSITIONAL")]
    if [one[0] for one in now[: len(by_position)]] != by_position:
        return False
    old, new = ({name: rest for name, *rest in each} for each in (before, now))
    return all(new.get(name, [])[: len(rest)] == rest for name, rest in old.items()) and all(
        len(rest) == 2 or rest[0].startswith("VAR") for name, rest in new.items() if name not in old
    )


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a=0, b=1: None, True),
        (lambda a, b=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda a: None, False),
    ],
)
def test_a_broken_signature_is_noticed(changed, is_compatible):
    before = interface.parameters(lambda a, b=1: None)
    assert accepts_every_call(interface.parameters(changed), before) == is_compatible


def test_every_released_name_takes_the_same_calls():
    now = interface.names()
    broken = [
        name
        for name, before in RELEASED["names"].items()
        if name not in now or not accepts_every_call(now[name], before)
    ]
    assert broken == []


@pytest.mark.parametrize("section", ["flags", "json_keys"])
def test_the_command_keeps_its_flags_and_keys(section):
    now = getattr(interface, section)()
    for command, before in RELEASED[section].items():
        assert set(before) <= set(now[command]), command
