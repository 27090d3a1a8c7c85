"""Starting and stopping the web server."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
from fastapi import FastAPI

from pumptwin.dashboard.server import serve_app


def test_a_stop_during_a_request_logs_no_traceback_but_a_bug_does(tmp_path, caplog):
    app, begun = FastAPI(), threading.Event()

    @app.get("/endless")
    async def endless():
        begun.set()
        await asyncio.Event().wait()

    @app.get("/bug")
    async def bug():
        raise ZeroDivisionError

    serving = serve_app(lambda *_: app, tmp_path, host="127.0.0.1", port=0, token=None, tls=None)
    with ThreadPoolExecutor(1) as pool, serving as url:
        assert httpx.get(f"{url}/bug", trust_env=False, timeout=60).status_code == 500
        pool.submit(httpx.get, f"{url}/endless", trust_env=False, timeout=60)
        assert begun.wait(60)
    assert [each.exc_info[0] for each in caplog.records if each.exc_info] == [ZeroDivisionError]
