# PostgreSQL and the server. See docs/operations.md.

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
    build: .
    init: true
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    environment:
      # The password goes apart from the address, so that it may hold any character.
      SMILE_DATABASE_URL: postgresql://smile@database/smile
      PGPASSWORD: *password
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - home:/var/lib/smile
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/api/health', timeout=10)
      interval: 15s
      start_period: 30s

volumes:
  database:
  home:
