from types import SimpleNamespace

from streamlit.runtime.scriptrunner_utils.script_requests import RerunData, ScriptRequests

from tsla_core.ui import waiting


def test_a_run_sees_the_request_that_waits_behind_it(monkeypatch):
    requests = ScriptRequests()
    monkeypatch.setattr(waiting, "get_script_run_ctx", lambda: SimpleNamespace(script_requests=requests))
    assert not waiting.has_next_request()
    requests.request_rerun(RerunData(fragment_id="figure"))
    assert waiting.has_next_request()
