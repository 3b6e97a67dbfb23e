"""Where the places of a deck's fields lie."""

import pytest

from tailquad_adapters.decks.centres import positions_in
from tailquad_study.definition.bundle import load_bundle
from tests.support.decks import column, solve, step, strip


@pytest.mark.parametrize("source", ["dat", "frd"])
def test_the_peak_of_a_clamped_shell_lies_in_the_element_at_its_root(tmp_path, source):
    loaded = step("*STATIC", "*CLOAD\nTIP, 3, 1", "*EL PRINT, ELSET=EALL\nS\n*EL FILE, OUTPUT=3D\nS")
    outcome = solve(tmp_path, strip() + loaded, {"y": {"quantity": "MISES", "source": source}})
    stress = outcome.outputs[1]["y"]
    peak = stress.label(int(stress.values.argmax()))
    assert positions_in(tmp_path / "deck.inp", [peak]) == {peak: [12.5, 5, 0]}


def test_a_place_is_at_its_node_and_one_that_the_deck_does_not_locate_is_left_out(tmp_path):
    (deck := tmp_path / "deck.inp").write_text(column())
    places = ["node 7", "element 2 node 7", "element 2 point 1 at time 3", "node 99", "element 9", "mode 1", "total"]
    assert positions_in(deck, places) == dict(zip(places, [[1, 1, 1], [1, 1, 1], [0.5, 0.5, 1.5]], strict=False))
    deck.write_text(column() + "*INSTANCE, NAME=A, PART=B\n5, 0, 0\n")
    assert positions_in(deck, places) == {}


def test_placeholders_and_included_files_count_and_a_mesher_does_not(tmp_path):
    (tmp_path / "mesh.inc").write_text("*NODE\n4, {{ 2 * span }}, 1.d0\n")
    (tmp_path / "deck.inp").write_text("*INCLUDE, INPUT=mesh.inc\n")
    model = {"adapter": "calculix", "template": str(tmp_path / "deck.inp"), "outputs": {"y": {"quantity": "U"}}}
    study = {"variables": {"span": {"distribution": "normal", "mean": 3, "std": 1}}, "limit_states": {"g": "1 - y"}}
    for before, expected in (([], {"node 4": [6, 1, 0]}), ([["gmsh"]], {})):
        bundle = load_bundle({**study, "model": {**model, "before": before}})
        assert bundle.study.model.positions_of(["node 4"], bundle.files, bundle.study.means) == expected
