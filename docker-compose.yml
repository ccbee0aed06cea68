# docker compose up --detach --scale worker=4
# The token is made on the first start: docker compose exec server cat /run/quasipath/token
name: quasipath

x-node: &node
  image: ${QUASIPATH_IMAGE:-quasipath:local}
  pull_policy: never
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  read_only: true
  tmpfs: [/tmp]
  # Ray's object store.
  shm_size: 640m
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    # Docker and Podman both have this driver.
    driver: json-file
    options:
      max-size: 20m

services:
  server:
    <<: *node
    # The workers use the image that is built here.
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [quasipath, serve, --host=0.0.0.0, --port=8000, --workers=0]
    environment:
      QUASIPATH_TOKEN_FILE: /run/quasipath/token
    ports: ["127.0.0.1:8000:8000"]
    volumes:
      - store:/var/lib/quasipath
      - token:/run/quasipath
      - kernels:/var/cache/quasipath
    healthcheck:
      # Podman splits these arguments at spaces, so none may hold one.
      test: [CMD, quasipath, health, --server=http://127.0.0.1:8000]
      interval: 10s
      timeout: 5s
      start_period: 60s

  worker:
    <<: *node
    command: [quasipath, worker, --join=http://server:8000, --workers=1]
    environment:
      QUASIPATH_TOKEN_FILE: /run/quasipath/token
    depends_on:
      server:
        condition: service_healthy
    volumes:
      - token:/run/quasipath:ro
      - kernels:/var/cache/quasipath
    healthcheck:
      test: [CMD, quasipath, workers, --here, --server=http://server:8000]
      interval: 60s
      timeout: 20s
      start_period: 120s

volumes:
  store:
  token:
  kernels:
