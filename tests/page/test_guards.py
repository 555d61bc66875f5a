"""The server's guards, each tried on a server that the tests start on 127.0.0.1."""

import base64
import html
import http.client
import json
import re
import socket
import sys
import threading
from contextlib import closing
from urllib.parse import parse_qsl, urlencode

import pytest

from cases import EXAMPLES
from fitbench import limits

LINE = b"x,y\n1,3.1\n2,4.8\n3,7.2\n4,8.8\n5,11.1\n"
SOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",  # the example of RFC 6455
}


def ask(port, path="/", body=None, headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=90)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace"), response.headers


def uploaded(port, content=LINE, name="line.csv"):
    key = json.loads(ask(port, "/uploads?" + urlencode({"name": name}), content)[1])["key"]
    return {"source": "(upload)", "upload": key}


def after_fitting(port, fields):
    """The page, once Fit has been pressed."""
    key = json.loads(ask(port, "/runs", urlencode(fields))[1])["key"]
    while key != "refused" and not json.loads(ask(port, f"/runs/{key}")[1])["ended"]:
        pass
    status, page, _ = ask(port, "/view", urlencode({**fields, "tried": key}))
    assert status == 200
    return page


def refusal(page):
    found = re.search(r'id="refusal" role="alert" data-for="(.*?)">\s*<p>(.*?)</p>', page, re.S)
    return (found[1], html.unescape(re.sub("<.*?>", "", found[2]))) if found else None


@pytest.fixture
def in_process(page_extra):
    """A server in this process, so that a test can lower its limits or watch what it opens."""
    import uvicorn

    from fitbench.page import routes, server

    with server.listen(0) as listener:
        port = listener.getsockname()[1]
        own = uvicorn.Server(uvicorn.Config(routes.application(port), ws="none", lifespan="off", log_config=None))
        thread = threading.Thread(target=own.run, args=[[listener]])
        thread.start()
        yield port
        own.should_exit = True
        thread.join()


def test_it_listens_on_the_loopback_only_and_finds_a_free_port(page_extra, monkeypatch, cli):
    from fitbench.page import server

    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = taken.getsockname()[1]
        monkeypatch.setattr(server, "USUAL_PORT", busy)
        with server.listen(None) as other:
            assert other.getsockname()[0] == "127.0.0.1" and other.getsockname()[1] != busy
        ran = cli("serve", "--port", busy, "--no-browser")
    assert (ran.code, ran.out) == (2, "") and f"port {busy}: another program has it" in ran.err
    assert "0 to 65535" in cli("serve", "--port", 70000).err


def test_without_the_extra_it_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    ran = cli("serve")
    assert ran.code == 2 and 'pip install -e ".[page]"' in ran.err and "pip install starlette uvicorn" in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "example.test:PORT", "Origin": "http://example.test:PORT"},
        {"Host": "127.0.0.1.example.test:PORT"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://127.0.0.1:PORT.example.test"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused(server, headers):
    headers = {name: value.replace("PORT", str(server.port)) for name, value in headers.items()}
    assert ask(server.port, "/", None, headers)[0] == 403
    assert ask(server.port, "/uploads", LINE, headers)[0] == 403
    assert ask(server.port, "/", None, headers | SOCKET)[0] == 403


def test_only_its_own_page_is_answered(server):
    for host in (f"127.0.0.1:{server.port}", f"localhost:{server.port}"):
        assert ask(server.port, "/view", "", {"Host": host, "Origin": f"http://{host}"})[0] == 200
    assert ask(server.port, "/page.js", None, {"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert ask(server.port, "/", None, SOCKET)[0] == 403


def test_the_browser_is_told_to_load_nothing_from_elsewhere(server):
    _, page, headers = ask(server.port)
    rules = [rule.split() for rule in headers["Content-Security-Policy"].split(";")]
    assert ["default-src", "'none'"] in rules and ["frame-ancestors", "'none'"] in rules
    assert {source for _, *sources in rules for source in sources} == {"'none'", "'self'", "data:"}
    assert "//" not in page
    _, _, headers = ask(server.port, f"/uploads/{uploaded(server.port, b'<script></script>', 'x.html')['upload']}")
    assert headers["Content-Type"] == "application/octet-stream" and "attachment" in headers["Content-Disposition"]


@pytest.mark.slow
def test_no_path_in_any_field_is_opened(in_process, tmp_path, monkeypatch):
    from fitbench.page.form import FITTING, READING

    monkeypatch.chdir(tmp_path)
    names = ["private.toml", "private=1.toml", "private.csv", "private=1.csv", "private.json", "private=1.json"]
    for name in names:
        (tmp_path / name).write_bytes((EXAMPLES / "weir.toml").read_bytes() if "toml" in name else LINE)
    opened, watching = [], [True]
    sys.addaudithook(lambda event, given: watching and event == "open" and opened.append(str(given[0])))
    own = uploaded(in_process) | {"formula": "(typed)", "equation": "y = a*x"}
    try:
        for path in (*names, "private.TOML:weir", str(tmp_path / "private.toml"), "throttle+private.toml"):
            for field in ("equation", "formula", "source", "upload"):
                assert refusal(after_fitting(in_process, own | {field: path, "tab": "predict"})), (field, path)
        for path in (str(tmp_path / "private.csv"), "x=private.csv"):
            for field in (*READING, *FITTING, "out", "value.a", "low.a", "typed.x", "unit.y", "run", "first"):
                fields = own | {"col.x": "(typed)", "col.y": "y", field: path}
                assert ask(in_process, "/view", urlencode(fields))[0] == 200
            asking = {"formula": "throttle", "tab": "predict", "asked": "yes", "ask.a": path, "solve": path}
            assert 'id="unanswered"' in ask(in_process, "/view", urlencode(asking))[1]
            assert refusal(after_fitting(in_process, own | uploaded(in_process, path.encode(), path)))
            assert ask(in_process, f"/uploads/{path}")[0] == ask(in_process, f"/../{path}")[0] == 404
        # An upload that shares its name with a file beside the server is still the upload.
        page = after_fitting(in_process, own | uploaded(in_process, LINE + b"6,13\n", "private.csv"))
        assert "6 rows" in page and not refusal(page)
        assert [path for path in opened if re.search(r"private[.=]", path)] == []
        (tmp_path / "private.csv").read_bytes()
        assert "private.csv" in opened[-1]  # the watch itself works
    finally:
        watching.clear()


def test_an_upload_past_the_limit_is_refused_unread(server):
    status, text, _ = ask(server.port, "/uploads", b"", {"Content-Length": str(limits.FILE_BYTES + 1)})
    assert status == 413 and "1024 MiB" in text
    assert f'data-most="{limits.FILE_BYTES}"' in ask(server.port)[1]
    assert ask(server.port, "/view", b"", {"Content-Length": str(2**21)})[0] == 413


def test_the_limit_holds_for_an_upload_that_does_not_state_its_length(in_process, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    chunked = {"Transfer-Encoding": "chunked"}
    for size, status in ((100, 200), (101, 413)):
        body = f"{size:x}\r\n{'1' * size}\r\n0\r\n\r\n".encode()
        assert ask(in_process, "/uploads", body, chunked)[0] == status


def test_the_limits_of_a_table_and_an_equation_hold(server):
    wide = "\n".join([",".join(f"c{i}" for i in range(limits.COLUMNS + 1)), ",".join(["1"] * (limits.COLUMNS + 1))])
    control, message = refusal(after_fitting(server.port, uploaded(server.port, wide.encode())))
    assert control == "source" and "2,000" in message
    long = {"formula": "(typed)", "equation": "y = x" + " + x" * limits.EXPRESSION_LENGTH}
    assert refusal(after_fitting(server.port, uploaded(server.port) | long))[0] == "formula"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "fields", "control"),
    [
        (b"", {}, "source"),
        (b"PK\x03\x04 damaged", {}, "source"),
        (b"x;y\n1;1.234\n2;2.345\n3;3.456\n", {}, "decimal"),
        (LINE, {"upload": "gone"}, "source"),
        (LINE, {"lines": "9"}, "lines"),
        (LINE, {"stack": "z=p,q"}, "stack"),
        (LINE, {"equation": "y = a*(x"}, "formula"),
        (LINE, {"equation": "z = a*x"}, "col.z"),
        (LINE, {"equation": "y = a*u"}, "columns"),
        (LINE, {"col.x": "(typed)", "typed.x": "2*nothing"}, "col.x"),
        (LINE, {"col.x": "(typed)", "typed.x": "2*("}, "col.x"),
        (LINE + b"6,oops\n", {}, "col.y"),
        (LINE, {"value.a": "much"}, "constants"),
        (LINE, {"low.a": "2", "high.a": "1"}, "constants"),
        (LINE, {"where": "nothing > 1"}, "where"),
        (LINE, {"where": "x >"}, "where"),
        (LINE, {"where": "x > 9"}, "where"),
        (LINE, {"pieces": "nothing"}, "pieces"),
        (LINE, {"pieces": "9"}, "pieces"),
        (LINE, {"sigma": "nothing"}, "sigma"),
        (LINE, {"sigma": "1%", "scatter": "relative"}, "scatter"),
        (LINE, {"systematic": "x="}, "systematic"),
        (LINE, {"level": "7"}, "level"),
        (LINE, {"bootstrap": "2,000"}, "bootstrap"),
        (LINE, {"by": "nothing"}, "by"),
        (LINE, {"with_paper": "on"}, "with_paper"),
        (LINE, {"formula": "crane-run", "source": ""}, "source"),
        (LINE, {"formula": ""}, "formula"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_stands_beside_the_control_that_fixes_it(server, content, fields, control):
    own = uploaded(server.port, content) | {"formula": "(typed)", "equation": "y = a*x"}
    page = after_fitting(server.port, own | fields)
    assert refusal(page)[0] == control and f'id="{control}"' in page


def session(**changes):
    file = {"field": "upload", "name": "line.csv", "base64": base64.b64encode(LINE).decode()}
    choices = {"source": ["(upload)"], "formula": ["(typed)"], "equation": ["y = a*x"]}
    return json.dumps({"format": 1, "choices": choices, "files": [file]} | changes).encode()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (session(format=2), "later version"),
        (session()[:-9], "damaged"),
        (b"[]", "damaged"),
        (b"\xff\xfe\x00", "damaged"),
        (session(choices={"where": [1]}), "damaged"),
        (session(choices={"where": "x > 1"}), "damaged"),
        (session(choices={"where": ["\ud800"]}), "damaged"),
        (session(files=[{"field": "upload", "name": "line.csv"}]), "damaged"),
        (session(files=[{"field": "source", "name": "line.csv", "base64": ""}]), "damaged"),
    ],
    ids=range(9),
)
def test_a_bad_session_gets_one_clear_message(server, content, said):
    status, text, _ = ask(server.port, "/sessions", content)
    assert status == 422 and said in text


@pytest.mark.slow
def test_a_session_and_a_formula_file_lead_to_no_path(in_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weir = (EXAMPLES / "weir.toml").read_text()
    (tmp_path / "private.toml").write_text(weir)
    (tmp_path / "private.csv").write_bytes(LINE)
    opened, watching = [], [True]
    sys.addaudithook(lambda event, given: watching and event == "open" and opened.append(str(given[0])))
    own = uploaded(in_process, (EXAMPLES / "weir.csv").read_bytes())

    def with_file(text):
        return own | {"formula_file": uploaded(in_process, text.encode(), "private.toml")["upload"]}

    try:
        for choices in ({"source": ["private.csv"]}, {"formula": ["private.toml"]}):
            fields = dict(parse_qsl(ask(in_process, "/sessions", session(choices=choices))[1]))
            assert "opens no file by its name" in refusal(after_fitting(in_process, fields))[1]
        for text in (
            weir.replace("formulas.weir", 'formulas."private.toml"'),
            f'{weir}data = ["private.csv"]\n',
            "format = ",
        ):
            assert refusal(after_fitting(in_process, with_file(text)))[0] == "formula"
        # An upload that shares its name with a file beside the server is still the upload.
        fields = with_file(weir) | {"ask.H": "0.1", "asked": "yes", "tab": "predict"}
        for verb in ("fit", "check", "plan"):
            assert not refusal(after_fitting(in_process, fields | {"verb": verb}))
        assert ask(in_process, "/files/formula.py", urlencode(fields))[0] == 200
        rival = {"verb": "compare", "tab": "compare", "rival.equations": "private.toml"}
        assert refusal(after_fitting(in_process, fields | rival))[0] == "compare"
        assert ask(in_process, "/files/private.csv", urlencode(fields))[0] == 404
        assert [path for path in opened if "private." in path] == []
    finally:
        watching.clear()
