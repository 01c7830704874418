# PostgreSQL and the server, and with `--profile cluster` a scheduler and workers.
# See docs/operations.md.

x-smile: &smile
  build: .
  init: true
  restart: unless-stopped

services:
  database:
    image: postgres:17
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: smile
      POSTGRES_PASSWORD: &password ${SMILE_DATABASE_PASSWORD:?Choose a password, and put it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "smile"]
      interval: 5s
      retries: 20

  server:
    <<: *smile
    depends_on:
      database:
        condition: service_healthy
    environment:
      # The password goes apart from the address, so that it may hold any character.
      SMILE_DATABASE_URL: postgresql://smile@database/smile
      PGPASSWORD: *password
      SMILE_DASK_SCHEDULER: ${SMILE_DASK_SCHEDULER:-}
      SMILE_TRUSTED_PROXIES: ${SMILE_TRUSTED_PROXIES:-}
    networks: [default, cluster]
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - home:/var/lib/smile
      - &store store:/var/lib/smile/store
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/api/health', timeout=10)
      interval: 15s
      start_period: 30s

  scheduler:
    <<: *smile
    profiles: [cluster]
    command: ["smile", "scheduler", "--host", "0.0.0.0", "--port", "8786"]
    networks: [cluster]
    healthcheck:
      test: ["CMD", "python", "-c", "import socket; socket.create_connection(('127.0.0.1', 8786), 5)"]
      interval: 5s
      retries: 20

  worker:
    <<: *smile
    profiles: [cluster]
    command: ["smile", "worker"]
    depends_on:
      scheduler:
        condition: service_healthy
    environment:
      SMILE_DASK_SCHEDULER: scheduler:8786
      SMILE_WORKERS: "1"
    networks: [cluster]
    volumes:
      - *store
    healthcheck:
      disable: true # It serves nothing, and exits when it loses the scheduler.

networks:
  # The database is not on it, and no port of it is published.
  cluster:
    internal: true

volumes:
  database:
  home:
  store:
