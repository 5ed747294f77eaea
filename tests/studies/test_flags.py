"""On the command line, a fault in the question is named by its flag."""

import json

import pytest

from gridhood import InputError
from gridhood_cli.main import build_app
from tests.studies.sites import garage


@pytest.mark.parametrize(
    ("words", "where", "remedy"),
    [
        ("sweep --kpi cots", "--kpi", "'cost'"),
        ("sweep --controller smrat", "--controller", "'smart'"),
        ("sweep --vary seed=1,2", "--vary", "own --seeds"),
        ("sweep --vary controller=smart --controller bound", "--vary", "in --vary or in --controller,"),
        ("sweep --workers 2000", "--workers", "1 to 1024"),
        ("sweep --vary ev_share=50 --workers 1", "ev_share", "from 0 to 1"),
        ("capacity --grow cat", "--grow", "grid/car"),
        ("capacity --grow grid/car --energy-share 95", "--energy-share", ""),
        ("capacity --grow grid/car --cost fuse=-1", "--cost fuse", ""),
        ("size --battery 400,hours=0", "--battery hours", ""),
        ("size --connection 80 --connection 0", "--connection size", ""),
    ],
)
def test_the_error_names_what_was_typed(tmp_path, words, where, remedy):
    (site := tmp_path / "site.json").write_text(json.dumps(garage()))
    with pytest.raises(InputError) as refusal:
        build_app()([*words.split(), str(site), "--out", str(tmp_path / "out")], standalone_mode=False)
    assert (refusal.value.where, remedy in refusal.value.remedy) == (where, True), refusal.value
