"""A Celery task that does nothing: the floor under any run."""

import os

from celery import Celery

url = os.environ["VELAB_BROKER_URL"]
app = Celery("bare", broker=url, backend=url)


@app.task(name="nothing")
def nothing() -> None:
    return None
