x-surefoot: &surefoot
  build: .
  init: true
  restart: unless-stopped
  environment:
    SUREFOOT_REDIS_URL: redis://redis:6379/0
    SUREFOOT_API_KEYS: ${SUREFOOT_API_KEYS:-}
    SUREFOOT_ALLOWED_HOSTS: localhost
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *surefoot
    # The port is published on loopback alone. Set SUREFOOT_API_KEYS before you widen that.
    command: [serve, --workers, "0", --insecure]
    ports:
      - "127.0.0.1:8000:8000"

  # More of them: docker compose up --scale worker=8
  worker:
    <<: *surefoot
    command: [worker]
    deploy:
      replicas: 2
    healthcheck:
      disable: true

  express:
    <<: *surefoot
    command: [worker, --express]
    healthcheck:
      disable: true

  redis:
    image: redis:7.2-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --save, ""]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  redis:
