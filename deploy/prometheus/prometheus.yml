# File names start from this file's folder.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

# The rules and the dashboards rely on the names of these jobs.
scrape_configs:
  - job_name: breathwatch-controller
    static_configs:
      - targets: ["127.0.0.1:8080"]  # every controller
    scheme: https
    # Each controller's certificate bears this name, whatever its address. It is never looked up.
    tls_config: &controller_tls
      ca_file: ca.crt
      server_name: controller.breathwatch.invalid
    authorization: &controller_token
      credentials_file: controller-metrics.token

  - job_name: breathwatch-node
    scrape_interval: 15s
    http_sd_configs:  # one entry for each wing
      - url: https://127.0.0.1:8080/discovery/nodes
        refresh_interval: 15s
        tls_config: *controller_tls
        authorization: *controller_token
    scheme: https
    tls_config:
      ca_file: ca.crt
      server_name: node.breathwatch.invalid
    authorization:
      credentials_file: node-metrics.token

  - job_name: alertmanager
    static_configs:
      - targets: ["127.0.0.1:9093"]
