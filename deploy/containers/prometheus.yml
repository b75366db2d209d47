# As ../prometheus/prometheus.yml, without TLS and tokens.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: breathwatch-controller
    static_configs:
      - targets: ["controller:8080"]
  - job_name: breathwatch-node
    http_sd_configs:
      - url: http://controller:8080/discovery/nodes
        refresh_interval: 15s
  - job_name: alertmanager
    static_configs:
      - targets: ["alertmanager:9093"]
