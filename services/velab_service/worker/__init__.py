"""The two things that take chunks from a queue: Celery workers and the local pool."""
