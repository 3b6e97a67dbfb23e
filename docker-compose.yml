# PostgreSQL, the API, a Ray head and workers. docs/deployment.md says how to make the three secrets.
name: tailquad

x-tailquad: &tailquad
  image: tailquad:local
  pull_policy: never
  init: true
  restart: unless-stopped
  shm_size: 256m
  stop_grace_period: 1m

x-cluster: &cluster
  TAILQUAD_RAY_ADDRESS: head:6379
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN in .env}

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tailquad
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tailquad"]
      interval: 3s
      retries: 20

  head:
    <<: *tailquad
    # Built once, here, so that every service has the same Python and Ray.
    build: .
    pull_policy: build
    command: ["tailquad", "head", "--host", "head"]
    environment: *cluster

  api:
    <<: *tailquad
    command: ["tailquad", "serve", "--host", "0.0.0.0"]
    environment:
      <<: *cluster
      TAILQUAD_DATABASE_URL: postgresql://tailquad:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}@database/tailquad
      TAILQUAD_TOKEN: ${TAILQUAD_TOKEN:?set TAILQUAD_TOKEN in .env}
      TAILQUAD_LICENCES: ${TAILQUAD_LICENCES:-}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      database:
        condition: service_healthy
      head:
        condition: service_started
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *tailquad
    command: ["tailquad", "worker", "--cores", "${WORKER_CORES:-2}"]
    environment: *cluster
    volumes:
      - runs:/data
    depends_on:
      - head
    deploy:
      replicas: 2

volumes:
  database:
  runs:
