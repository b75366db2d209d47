apiVersion: 1
datasources:
  - name: breathwatch
    uid: breathwatch
    type: prometheus
    access: proxy
    url: $BREATHWATCH_PROMETHEUS_URL
    jsonData:
      timeInterval: 5s  # the scrape interval
