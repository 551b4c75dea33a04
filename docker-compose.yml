# docker compose run --rm api keys create admin --role operator
# docker compose up -d --scale worker=4
name: modewatch

x-modewatch: &modewatch
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 60s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [default, storage]
  # Any other MODEWATCH_* settings, such as where notifications go.
  env_file:
    - path: .env
      required: false
  environment:
    MODEWATCH_REDIS_URL: redis://redis:6379
    # Or s3://bucket/prefix, with the AWS_* variables in .env.
    MODEWATCH_ARCHIVE: ${MODEWATCH_ARCHIVE:-/data/archive}
  volumes: [archive:/data]
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *modewatch
    command: [api]
    ports: ["${PUBLISH_ON:-127.0.0.1:8000}:8000"]

  worker:
    <<: *modewatch
    command: [worker, --health-file, /tmp/alive]
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]
      interval: 15s
      start_period: 60s

  # UPLOADS=/srv/ftp docker compose --profile watch up -d
  # It needs a key in .env, as MODEWATCH_API_KEY. See docs/sensors.md.
  watch:
    <<: *modewatch
    profiles: [watch]
    command: [send, --watch, /uploads, --journal, /data/watch.sqlite]
    environment:
      MODEWATCH_URL: http://api:8000
      # Large files are parsed into temporary ones, which /tmp would hold in memory.
      TMPDIR: /data
    volumes: ["${UPLOADS:-./uploads}:/uploads:ro", "journal:/data"]
    networks: [default]
    depends_on: [api]
    healthcheck:
      disable: true

  redis:
    image: redis:7
    restart: unless-stopped
    stop_grace_period: 60s
    command:
      - redis-server
      - --port
      - "6379"
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    volumes: [data:/data]
    networks: [storage]
    healthcheck:
      # redis-cli exits with 0 even while the server is still loading.
      test: [CMD, sh, -c, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      start_period: 5m

networks:
  storage:
    internal: true

volumes:
  archive:
  data:
  journal:
