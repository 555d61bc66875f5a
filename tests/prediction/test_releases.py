"""What each release from 0.3 on stored: fits and formula files, with the rows that it predicted from them."""

import json
import shutil

import pandas as pd
import pytest

import cases
import fitbench

RELEASES = sorted((cases.ROOT / "tests" / "stored").glob("release-*.zip"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("archive", RELEASES, ids=lambda path: path.stem)
def test_stored_files_predict_as_they_did(archive, tmp_path, monkeypatch):
    shutil.unpack_archive(archive, tmp_path)
    monkeypatch.chdir(tmp_path)
    for case in json.loads((tmp_path / "expected.json").read_text("utf-8")):
        before = pd.DataFrame(**case["rows"]).fillna(float("nan")).infer_objects()
        now = fitbench.predict(case["file"], case["inputs"], use=case["use"])
        name = f"{case['file']} with use={case['use']}"
        pd.testing.assert_frame_equal(now[list(before)], before, check_dtype=False, rtol=1e-10, obj=name)
        assert fitbench.export(case["file"], "model.py", use=case["use"]).stat().st_size
