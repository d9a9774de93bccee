# docker compose --profile demo up --build     with the simulated fleet
# docker compose up --scale worker=3           with more workers
name: pitplan

x-pitplan: &pitplan
  image: pitplan:local
  build:
    context: .
    dockerfile: deploy/Dockerfile
  restart: unless-stopped

services:
  redis:
    image: redis:7.4.2-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 24

  worker:
    <<: *pitplan
    environment:
      PITPLAN_REDIS_URL: redis://redis:6379
      PITPLAN_CATALOGUE: /etc/pitplan/${CATALOGUE_FILE:-illustrative.toml}
      # With no token, the pages and feeds are closed; metrics and health still serve.
      PITPLAN_TOKEN: ${PITPLAN_TOKEN:-}
    # A folder and not a file: editors replace a file, and its mount would keep the old one.
    volumes: ["${CATALOGUE_DIR:-./worker/pitplan/simulation}:/etc/pitplan:ro"]
    ports: ["127.0.0.1:8750-8759:8750"]
    stop_grace_period: 30s
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/readyz', timeout=4)"]
      interval: 10s
      start_period: 60s
    depends_on:
      redis: { condition: service_healthy }

  demo-feed:
    <<: *pitplan
    profiles: ["demo"]
    command: ["demo", "--feed-only", "--seconds", "0"]
    environment:
      PITPLAN_REDIS_URL: redis://redis:6379
    healthcheck: { disable: true }
    depends_on:
      worker: { condition: service_healthy }

  prometheus:
    image: prom/prometheus:v2.53.4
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
  prometheus:
  grafana:
