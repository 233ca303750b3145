# See docs/operations.md. Two passwords must be set, in the environment or in .env, and a key made.
name: riskset

x-riskset: &riskset
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    RISKSET_DATABASE_URL: postgresql://riskset@postgres/riskset
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it to the output of openssl rand -hex 24}
    RISKSET_BROKER_URL: redis://:${REDIS_PASSWORD:?set it to the output of openssl rand -hex 24}@redis:6379/0
    # Taken from the environment or .env, where they are set.
    RISKSET_LEASE_SECONDS:
    RISKSET_REQUEST_THREADS:
    RISKSET_CORS_ORIGINS:
    RISKSET_CALLBACK_HOSTS:
    RISKSET_ROOT_PATH:
    RISKSET_RETENTION_DAYS:
    RISKSET_LOG_LEVEL:
    RISKSET_MAX_JSON_BYTES:
    RISKSET_MAX_UPLOAD_BYTES:
    RISKSET_MAX_NESTING:
    RISKSET_MAX_HEAVY_REQUESTS:
    RISKSET_MAX_QUEUED_JOBS:
    RISKSET_MAX_STORED_BYTES:
    RISKSET_MAX_MEMORY_BYTES:
    RISKSET_MAX_ANSWER_BYTES:
    RISKSET_MAX_ROWS:
    RISKSET_MAX_TERMS:
    RISKSET_MAX_CELLS:
    RISKSET_MAX_REPLICATES:
    RISKSET_MAX_N:
    RISKSET_MAX_JOB_SECONDS:
    RISKSET_MAX_REQUEST_SECONDS:
  depends_on:
    migration:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  api:
    <<: *riskset
    command: [serve, --host, 0.0.0.0, --workers, "0"]
    ports:
      - ${RISKSET_PUBLISH:-127.0.0.1:8000}:8000

  worker:
    <<: *riskset
    command: [worker]
    healthcheck:
      disable: true # it has no port; /readyz counts the workers that are alive

  migration:
    <<: *riskset
    command: [migrate]
    restart: "no"
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: riskset
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to the output of openssl rand -hex 24}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, riskset]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?set it to the output of openssl rand -hex 24}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it to the output of openssl rand -hex 24}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 30

volumes:
  postgres:
  redis:
