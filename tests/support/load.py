"""Many callers at once, on loopback."""

import asyncio
import time

import httpx
import psutil

from tests.support.specs import ENDLESS


def small_runs(service, runs, clients):
    """Submit each run twice under one key. Returns how many were lost or wrong, and doubled."""

    async def one_client(first):
        right = 0
        async with httpx.AsyncClient(base_url=service.url, timeout=600) as http:
            for number in range(first, runs, clients):
                ve = number / runs
                spec = {"kind": "sweep", "model": "tnd", "parameters": {"ve": ve}}
                request = {"json": spec, "headers": {"Idempotency-Key": f"load {number}"}}
                await http.post("/v1/runs", **request)
                run = (await http.post("/v1/runs?wait=300", **request)).json()
                rows = (await http.get(f"/v1/runs/{run['id']}/tables/results")).json()["rows"]
                right += [row["ve_si"] for row in rows] == [ve]
        return right

    async def all_clients():
        return sum(await asyncio.gather(*map(one_client, range(clients))))

    before = service.sql("SELECT count(*) FROM runs")[0][0]
    lost = runs - asyncio.run(all_clients())
    return lost, service.sql("SELECT count(*) FROM runs")[0][0] - before - runs


def open_waits(service, api, count):
    """Hold `count` waits open. Returns what that took, and the statuses that they end with."""

    async def hold():
        limits = httpx.Limits(max_connections=None)
        async with httpx.AsyncClient(base_url=service.url, timeout=300, limits=limits) as http:
            path = (await http.post("/v1/runs", json=ENDLESS)).headers["Location"]
            waits = [asyncio.create_task(http.get(f"{path}?wait=300")) for _ in range(count)]
            database = (service.database.engine.url.port,)
            process = psutil.Process(api.pid)
            while sum(c.laddr.port == service.port for c in process.net_connections()) < count:
                await asyncio.sleep(0.1)
            await http.get(path)
            await asyncio.sleep(2)
            start = time.perf_counter()
            await asyncio.to_thread(service.http.get, "/healthz")
            measured = {
                "health_seconds": time.perf_counter() - start,
                "threads": process.num_threads(),
                "connections": sum(c.raddr[1:] == database for c in process.net_connections()),
                "still_open": sum(not wait.done() for wait in waits),
            }
            await http.post(f"{path}/cancel")
            return measured, {reply.json()["status"] for reply in await asyncio.gather(*waits)}

    return asyncio.run(hold())
