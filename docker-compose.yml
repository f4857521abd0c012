# `make up` starts this: it writes a random password to .env, and prints the first API key. See docs/deployment.md.
name: prudent

x-registry: &registry
  PRUDENT_DATABASE_URL: ${PRUDENT_DATABASE_URL:-postgresql://prudent@db:5432/prudent}
  PGPASSWORD: ${POSTGRES_PASSWORD:?run make up, which writes a random one to .env}

x-logging: &logging
  driver: json-file
  options:
    max-size: 20m
    max-file: "5"

x-prudent: &prudent
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: *logging
  environment: *registry
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  db:
    image: postgres:16-bookworm
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_USER: prudent
      POSTGRES_DB: prudent
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make up, which writes a random one to .env}
    volumes:
      - registry:/var/lib/postgresql/data
    healthcheck:
      # By TCP, because the image's first start runs a temporary server on the local socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prudent]
      interval: 2s
      retries: 60

  migrate:
    <<: *prudent
    command: [migrate]
    healthcheck:
      disable: true
    depends_on:
      db:
        condition: service_healthy

  # `docker compose run --rm trainer` trains on ./data. Any other prudent command may follow the word trainer.
  trainer:
    <<: *prudent
    profiles: [jobs]
    command: [train, problem.toml, --data, history.csv]
    # `make up` names you here, so that reports and backups can be written to ./data, and are yours.
    user: ${TRAINER_USER:-10001}
    working_dir: /data
    volumes:
      - ./data:/data
    healthcheck:
      disable: true

  api:
    <<: *prudent
    command: [serve]
    restart: unless-stopped
    # Longer than the batch deadline, so that requests in hand are finished.
    stop_grace_period: 130s
    # Any PRUDENT_* setting can be added to .env.
    env_file: .env
    environment:
      <<: *registry
      # The container's own address. PUBLISH chooses the machine's.
      PRUDENT_HOST: 0.0.0.0
      PRUDENT_PORT: ${PRUDENT_PORT:-8000}
    ports:
      - ${PUBLISH:-127.0.0.1:${PRUDENT_PORT:-8000}}:${PRUDENT_PORT:-8000}

volumes:
  registry:
