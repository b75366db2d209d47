apiVersion: 1
providers:
  - name: breathwatch
    folder: breathwatch
    type: file
    options:
      path: /etc/grafana/dashboards/breathwatch
