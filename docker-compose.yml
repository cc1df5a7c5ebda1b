# Two virtual rigs and their console, with a container for each service. See docs/deployment.md.
#
#   docker compose build
#   docker compose up --detach
#   docker compose logs credentials    # the first token; the console is at https://localhost:8000

x-container: &container
  image: cardioloop
  pull_policy: never
  user: "10001:10001"
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  environment:
    CARDIOLOOP_CREDENTIALS: /lab/credentials
    CARDIOLOOP_LOG_FORMAT: json
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}
  volumes:
    - ./deploy/rigs:/lab/rigs:ro
    - recordings:/lab/recordings
    - credentials:/lab/credentials:ro
    - cache:/lab/cache

x-probe: &probe
  test: [CMD, python, -m, cardioloop.probe, /tmp/health]
  interval: 10s
  timeout: 8s
  retries: 3
  start_period: 120s

# Services start in any order. `depends_on` is there for the stop: pulses end first, and the broker goes last.
x-service: &service
  <<: *container
  healthcheck: *probe

services:
  # Runs once. For a console that other computers open, add --name and this computer's name or address.
  credentials:
    <<: *container
    build: .
    command: cardioloop credentials create --if-missing --name localhost
    restart: "no"
    volumes:
      - credentials:/lab/credentials

  api:
    <<: *container
    hostname: api
    command: python -m cardioloop_api /lab/rigs --host 0.0.0.0 --port 8000
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      <<: *probe
      test: [CMD, python, -m, cardioloop.probe, "https://localhost:8000/healthz"]
    depends_on:
      credentials: {condition: service_completed_successfully}

  # A virtual pig heart.
  langendorff-broker:
    <<: *service
    hostname: langendorff-broker
    command: python -m cardioloop_broker /lab/rigs/langendorff.toml --health-file /tmp/health
    depends_on:
      credentials: {condition: service_completed_successfully}

  langendorff-acquire:
    <<: *service
    hostname: langendorff-acquire
    command: python -m cardioloop_acquire /lab/rigs/langendorff.toml --health-file /tmp/health
    depends_on: [langendorff-broker]

  langendorff-analyze:
    <<: *service
    hostname: langendorff-analyze
    command: python -m cardioloop_analyze /lab/rigs/langendorff.toml --health-file /tmp/health
    depends_on: [langendorff-broker]

  langendorff-record:
    <<: *service
    hostname: langendorff-record
    command: python -m cardioloop_record /lab/rigs/langendorff.toml --health-file /tmp/health
    depends_on: [langendorff-acquire]

  langendorff-stimulate:
    <<: *service
    hostname: langendorff-stimulate
    command: python -m cardioloop_stimulate /lab/rigs/langendorff.toml --health-file /tmp/health
    depends_on: [langendorff-record]

  langendorff-gate:
    <<: *service
    hostname: langendorff-gate
    command: python -m cardioloop_gate /lab/rigs/langendorff.toml --health-file /tmp/health
    depends_on: [langendorff-record]

  # A virtual mouse in a scanner.
  gating-broker:
    <<: *service
    hostname: gating-broker
    command: python -m cardioloop_broker /lab/rigs/gating.toml --health-file /tmp/health
    depends_on:
      credentials: {condition: service_completed_successfully}

  gating-acquire:
    <<: *service
    hostname: gating-acquire
    command: python -m cardioloop_acquire /lab/rigs/gating.toml --health-file /tmp/health
    depends_on: [gating-broker]

  gating-analyze:
    <<: *service
    hostname: gating-analyze
    command: python -m cardioloop_analyze /lab/rigs/gating.toml --health-file /tmp/health
    depends_on: [gating-broker]

  gating-record:
    <<: *service
    hostname: gating-record
    command: python -m cardioloop_record /lab/rigs/gating.toml --health-file /tmp/health
    depends_on: [gating-acquire]

  gating-stimulate:
    <<: *service
    hostname: gating-stimulate
    command: python -m cardioloop_stimulate /lab/rigs/gating.toml --health-file /tmp/health
    depends_on: [gating-record]

  gating-gate:
    <<: *service
    hostname: gating-gate
    command: python -m cardioloop_gate /lab/rigs/gating.toml --health-file /tmp/health
    depends_on: [gating-record]

  # A board on a serial port. Copy deploy/rigs/serial.toml.example to serial.toml, and add --profile serial.
  serial-broker:
    <<: *service
    profiles: [serial]
    hostname: serial-broker
    command: python -m cardioloop_broker /lab/rigs/serial.toml --health-file /tmp/health
    depends_on:
      credentials: {condition: service_completed_successfully}

  serial-acquire:
    <<: *service
    profiles: [serial]
    hostname: serial-acquire
    command: python -m cardioloop_acquire /lab/rigs/serial.toml --health-file /tmp/health
    depends_on: [serial-broker]
    devices:
      - /dev/ttyACM0:/dev/ttyACM0
    group_add: ["20"]  # The group that owns the port on the host: stat -c %g /dev/ttyACM0

  serial-analyze:
    <<: *service
    profiles: [serial]
    hostname: serial-analyze
    command: python -m cardioloop_analyze /lab/rigs/serial.toml --health-file /tmp/health
    depends_on: [serial-broker]

  serial-record:
    <<: *service
    profiles: [serial]
    hostname: serial-record
    command: python -m cardioloop_record /lab/rigs/serial.toml --health-file /tmp/health
    depends_on: [serial-acquire]

  serial-stimulate:
    <<: *service
    profiles: [serial]
    hostname: serial-stimulate
    command: python -m cardioloop_stimulate /lab/rigs/serial.toml --health-file /tmp/health
    depends_on: [serial-record]

  serial-gate:
    <<: *service
    profiles: [serial]
    hostname: serial-gate
    command: python -m cardioloop_gate /lab/rigs/serial.toml --health-file /tmp/health
    depends_on: [serial-record]

volumes:
  recordings:
  credentials:
  cache:
