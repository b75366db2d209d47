# A demonstration with simulated rooms. It has no TLS, so its ports are published on loopback only.
# docker compose -f deploy/containers/compose.yaml up --build
name: breathwatch

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *confined
  build: {context: ../.., dockerfile: deploy/containers/Containerfile.node}
  read_only: true
  entrypoint: [breathwatch-node, run, "--listen=0.0.0.0:50051", "--http=0.0.0.0:9101", --allow-insecure]

services:
  cell-1:
    <<: *node
    command: [--room=cell-1, "--source=sim:sleeper"]
  cell-2:
    <<: *node
    command: [--room=cell-2, "--source=sim:pacing"]
  cell-3:
    <<: *node
    command: [--room=cell-3, "--source=sim:demo-apnea"]
  crib-1:
    <<: *node
    command: [--room=crib-1, "--source=sim:infant", --subject=infant]

  controller:
    <<: *confined
    build: {context: ../.., dockerfile: deploy/containers/Containerfile.controller}
    read_only: true
    tmpfs: [/tmp]
    depends_on: [cell-1, cell-2, cell-3, crib-1, alertmanager]
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:50050:50050"]
    volumes:
      - ./controller.toml:/etc/breathwatch/controller.toml:ro
      - controller:/var/lib/breathwatch-controller

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      BREATHWATCH_PROMETHEUS_URL: http://prometheus:9090
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/breathwatch/fleet.json
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards/breathwatch:ro

volumes:
  controller:
  prometheus:
