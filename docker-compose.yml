# First put PITPLAN_TOKEN=... in a file .env beside this one. Git ignores that file.
# docker compose --profile demo up --build          with the simulated fleet
# docker compose --profile more up --scale more=2   with more workers
# BROKERS_FILE=mqtt.toml docker compose --profile mqtt up      with a broker; likewise kafka
name: pitplan

x-worker: &worker
  image: pitplan:local
  restart: unless-stopped
  # For what a brokers file takes from the environment, such as a vendor's token or a webhook's secret.
  env_file: &own-settings
    - { path: .env, required: false }
  environment:
    PITPLAN_REDIS_URL: redis://redis:6379
    PITPLAN_CATALOGUE: /etc/pitplan/${CATALOGUE_FILE:-illustrative.toml}
    PITPLAN_BROKERS: /etc/pitplan-brokers/${BROKERS_FILE:-none.toml}
    # Users can be added at any time, and logins guard the data only if there is a token too.
    PITPLAN_TOKEN: ${PITPLAN_TOKEN:?choose a token, and put it in .env as PITPLAN_TOKEN=...}
  # Folders and not files: editors replace a file, and its mount would keep the old one.
  volumes:
    - ${CATALOGUE_DIR:-./worker/pitplan/demo}:/etc/pitplan:ro
    - ${BROKERS_DIR:-./deploy/brokers}:/etc/pitplan-brokers:ro
  stop_grace_period: 30s
  healthcheck:
    test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/readyz', timeout=4)"]
    interval: 10s
    start_period: 60s

services:
  redis:
    image: redis:7.4.6-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 24

  # The only service that builds the image, and the only worker with a port on the host.
  worker:
    <<: *worker
    build:
      context: .
      dockerfile: deploy/Dockerfile
    ports: ["127.0.0.1:8750:8750"]
    depends_on:
      redis: { condition: service_healthy }

  more:
    <<: *worker
    profiles: ["more"]
    pull_policy: never
    networks:
      default: { aliases: ["worker"] } # by which Prometheus finds it
    depends_on:
      worker: { condition: service_healthy }

  demo-feed:
    image: pitplan:local
    pull_policy: never
    restart: unless-stopped
    profiles: ["demo"]
    command: ["demo", "--feed-only", "--seconds", "0"]
    env_file: *own-settings # so that it has the worker's namespace
    environment:
      PITPLAN_REDIS_URL: redis://redis:6379
    healthcheck: { disable: true }
    depends_on:
      worker: { condition: service_healthy }

  mqtt:
    image: eclipse-mosquitto:2.0.22
    profiles: ["mqtt"]
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes: ["./deploy/brokers/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro", "mqtt:/mosquitto/data"]
    healthcheck:
      test: ["CMD", "mosquitto_pub", "-t", "health", "-n"]
      interval: 10s

  kafka:
    image: apache/kafka:3.9.1
    profiles: ["kafka"]
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      # It also makes the two topics, which pitplan does not.
      test:
        - CMD-SHELL
        - for topic in telemetry plans; do /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092
          --create --if-not-exists --topic $$topic || exit 1; done
      interval: 30s
      timeout: 25s

  prometheus:
    image: prom/prometheus:v2.53.4
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=100d # A manager looks back a quarter. The default is 15 days.
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: ["CMD", "wget", "-q", "--spider", "http://127.0.0.1:9090/-/ready"]
      interval: 10s

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: ["CMD", "wget", "-q", "--spider", "http://127.0.0.1:3000/api/health"]
      interval: 10s
    depends_on:
      prometheus: { condition: service_healthy }

volumes:
  redis:
  mqtt:
  kafka:
  prometheus:
  grafana:
