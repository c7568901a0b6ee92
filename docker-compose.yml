# docker compose up --build --scale worker=4
x-velab: &velab
  build: .
  init: true
  environment:
    VELAB_DATABASE_URL: postgresql://velab:${POSTGRES_PASSWORD:-velab}@postgres:5432/velab
    VELAB_BROKER_URL: redis://redis:6379/0
    # The API must listen on its container's network. Its port is published on loopback only, and
    # once a key exists, keys are required whatever this says.
    VELAB_ALLOW_UNAUTHENTICATED: "true"
    VELAB_ALLOWED_HOSTS: api

x-after-migration: &after-migration
  restart: unless-stopped
  stop_grace_period: 60s
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    # Results arrive in bursts of large blobs; the default of 1 GB forces checkpoints mid-run.
    command: ["postgres", "-c", "max_wal_size=4GB"]
    environment:
      POSTGRES_USER: velab
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-velab}
      POSTGRES_DB: velab
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "velab"]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # It carries only chunk ids, which are sent again if lost, so it keeps nothing on disk.
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30

  migrate:
    <<: *velab
    command: ["velab", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: [*velab, *after-migration]
    command: ["velab", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/readyz", timeout=5)
      interval: 5s
      retries: 12

  worker:
    <<: [*velab, *after-migration]
    command: ["velab", "worker", "--concurrency", "1"]
    deploy:
      replicas: 2

volumes:
  postgres:
